"""The catalogue of products, states and pixels."""
