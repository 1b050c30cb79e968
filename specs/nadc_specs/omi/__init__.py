"""What the OMI files, which are HDF and describe themselves, leave unsaid."""
