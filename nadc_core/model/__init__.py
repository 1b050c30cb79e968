"""The data model: variables, groups and products, and the names, quantities and units that all instruments share."""
