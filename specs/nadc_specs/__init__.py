"""The layouts of the products, each declared once."""
