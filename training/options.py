"""The arguments that the training commands share."""

from pathlib import Path

import click

from training.leg import CHANNELS

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)

name = click.argument("name", type=click.Choice(list(CHANNELS)))
photos = click.argument("photos", type=_FOLDER)
micrographs = click.option(
    "--micrographs", type=_FOLDER, help="Grey frames from instruments, beside the drawn specimens."
)
