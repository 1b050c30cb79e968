"""The options that levels 0 and 1 share."""

from nadc_core.plugin import Option, integers

OPTIONS = [
    Option("state", "Levels 0 and 1: only states with these ids.", integers(1, 70), metavar="ID,..."),
    Option("chan", "Levels 0 and 1: only these channels.", integers(1, 8), metavar="N,..."),
]
