"""The framework behind the public modules. Nothing here is public under this path."""
