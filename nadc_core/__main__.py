"""`python -m nadc_core` is the `nadc` command."""

from nadc_core.cli import main

raise SystemExit(main())
