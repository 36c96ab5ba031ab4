"""`python -m hazardline.streams` is the `hazardline` command."""

from .cli import main

main()
