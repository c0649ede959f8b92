"""`python -m splinedenoise` is the `splinedenoise` command."""

from .cli import main

if __name__ == "__main__":
    main(prog_name="splinedenoise")
