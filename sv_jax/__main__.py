"""`python -m sv_jax` is the command `sv-jax`."""

from sv_jax.cli import main

raise SystemExit(main())
