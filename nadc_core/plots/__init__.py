"""Pictures of any product."""
