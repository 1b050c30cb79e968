"""The steps that turn binary units into radiances."""
