"""The container of Envisat products. `nadc_specs.envisat` has its public names."""
