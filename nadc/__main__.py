"""`python -m nadc` is the `nadc` command."""

from nadc_core.cli import main

raise SystemExit(main())
