"""The writers that know no instrument. They are a plugin like any other."""
