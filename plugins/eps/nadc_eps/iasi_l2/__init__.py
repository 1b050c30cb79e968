"""IASI level 2: soundings and trace gases."""
