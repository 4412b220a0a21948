"""What TensorBoard is shown."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from lightning.pytorch.loggers import TensorBoardLogger
from matplotlib import colormaps

from simtorch.physics.atoms import TURN
from simtorch.runs.job import Job
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings
from simtorch.storage.names import EVENTS

_PICTURE_PIXELS = 112  # about this high, whatever the number of meta-atoms


class Board(TensorBoardLogger):
    """Events go straight into the run folder, so that TensorBoard names the run after it."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        # A killed run's events may be cut, or be ahead of its checkpoint: the curves are written anew.
        for stale in folder.glob(EVENTS):
            stale.unlink()
        super().__init__(folder, name="", version="", default_hp_metric=False)
        self.settings = settings
        self.hidden = {"epoch"}
        if (
            settings.problem == "downlink"
            and settings.objective in ("ee", "se")
            and not settings.user_weights
        ):
            self.hidden.add("objective")  # it repeats another curve

    def save(self) -> None:
        """Writes no hparams.yaml: the folder has its settings already."""
        self.experiment.flush()

    def show_settings(self) -> None:
        values = self.settings.to_dict()
        # An indented block, so that Markdown in a path stays text.
        lines = (f"    {key}={shown(value)!s}".replace("\n", " ") for key, value in values.items())
        self.experiment.add_text("settings", "\n".join(lines), 0)
        self.log_hyperparams({key: shown(value) for key, value in values.items()}, {})

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        super().log_metrics({name: metrics[name] for name in metrics if name not in self.hidden}, step)

    def show_phases(self, number: int, phases: np.ndarray) -> None:
        Nx, Ny = self.settings.size("Nx"), self.settings.size("Ny")
        zoom = max(1, _PICTURE_PIXELS // max(Nx, Ny))
        for m, layer in enumerate(phases):
            picture = colormaps["twilight"](layer.reshape(Ny, Nx)[::-1] / TURN, bytes=True)[..., :3]
            picture = picture.repeat(zoom, axis=0).repeat(zoom, axis=1)
            self.experiment.add_image(f"phases/layer_{m}", picture, number, dataformats="HWC")

    def show_atom(self, job: Job, phases: np.ndarray) -> None:
        """The meta-atom's data, if the job has any, with the states that designs [S, M, N] use."""
        if job.atom is None or not phases.size:
            return
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        from simtorch.formats.atoms.picture import plot_atom

        canvas = FigureCanvasAgg(Figure((4.6, 5.2), dpi=120, layout="constrained"))
        plot_atom(canvas.figure, job.atom, phases)
        canvas.draw()
        self.experiment.add_image("atom", np.asarray(canvas.buffer_rgba())[..., :3], 0, dataformats="HWC")
        self.experiment.flush()
