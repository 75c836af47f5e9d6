"""What an evaluation returns: text in a terminal, a page in a notebook, and a DataFrame."""

import functools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from uavmec_agents.training.stopping import Stopped
from uavmec_gym.errors import UavMecError
from uavmec_gym.evaluation import storage
from uavmec_gym.evaluation.results import Results
from uavmec_gym.evaluation.series import Series, SeriesResults, series_rows
from uavmec_gym.evaluation.summary import SCORE_KEYS, score_rows
from uavmec_gym.report.building import printed_text
from uavmec_gym.shell import install_advice


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The folder that holds the report, if there is one, and its `summary.json`.

    It prints as the table, and a notebook shows the table and the figures.
    """

    folder: Path | None
    summary: dict[str, Any]
    _results: Results | SeriesResults | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        text = printed_text(storage.parse_summary(self.summary))
        return text + f"\n\nReport: {self.folder / storage.REPORT_FILE}" if self.folder else text

    def _repr_html_(self) -> str:
        return self._html

    @functools.cached_property
    def _html(self) -> str:
        from uavmec_gym.report.notebook import notebook_html

        return notebook_html(
            self._results or storage.load_results(self.folder or Path()), self.folder
        )

    def to_dataframe(self) -> Any:
        """The scores as a pandas DataFrame, with the rows and columns of `vary.csv`."""
        try:
            import pandas
        except ImportError:
            raise UavMecError(f"this needs pandas; run: {install_advice('pandas')}") from None
        own = storage.parse_summary(self.summary)
        frame = pandas.DataFrame(
            series_rows(own) if isinstance(own, Series) else score_rows(own, own.failures)
        )
        return frame.astype({key: float for key in frame if key.startswith(SCORE_KEYS)})


class Interrupted(Stopped):
    """A signal ended an evaluation. `evaluation` has the policies that had finished."""

    def __init__(self, number: int, evaluation: Evaluation) -> None:
        super().__init__(number)
        self.evaluation = evaluation

    def __str__(self) -> str:
        folder = self.evaluation.folder
        return f"what had finished is in {folder}" if folder else f"\n{self.evaluation}"
