"""The original commands gome_lv1 and gome_lv2, and the layout of their files."""
