"""The layouts of the products, each declared once."""

from nadc_core.aliases import add_aliases

_MOVED_TO_CONTAINERS = {
    "envisat": ("alignment", "building", "descriptors", "headers", "values", "walking"),
    "eps": ("headers", "values", "walking"),
}
for _folder, _modules in _MOVED_TO_CONTAINERS.items():
    add_aliases("nadc_specs", {f"{_folder}.{name}": f"containers.{_folder}.{name}" for name in _modules})
    add_aliases("nadc_specs", {f"{_folder}.container": f"containers.{_folder}.file"})
add_aliases("nadc_specs", {"envisat.length": "containers.faults"})
