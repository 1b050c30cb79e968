"""What plugins build on: the hooks, the components that they return, options, and the registry."""
