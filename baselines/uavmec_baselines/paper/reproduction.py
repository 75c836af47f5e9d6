"""Write the figures, their data, the table of claims and the page that shows them."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import jinja2

from uavmec_baselines.paper.claim import NEAR, NEGLIGIBLE, Claim
from uavmec_baselines.paper.drawing import save_figure
from uavmec_baselines.paper.figures import all_figures
from uavmec_baselines.paper.readings import READINGS
from uavmec_baselines.paper.remark_claims import remark_claims
from uavmec_baselines.paper.section_claims import section_claims
from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import write_atomic
from uavmec_gym.files.csv_out import write_csv
from uavmec_gym.files.folders import fresh_folder
from uavmec_gym.version import __version__

PAGE = "index.html"
_CLAIMS = "claims.csv"


def free_folder(out: Path | None) -> Path:
    """`out`, if nothing in it would be overwritten; by default a new folder under figures/."""
    if out is None:
        return fresh_folder(Path("figures", "paper"))
    if out.exists() and not out.is_dir():
        raise UavMecError(f"--out {out} is a file; name a folder")
    for pattern in (PAGE, _CLAIMS, "fig[3-8].png", "fig[3-8].pdf", "fig[3-8].csv"):
        for taken in out.glob(pattern):
            raise UavMecError(f"--out {out} holds {taken.name} already; name another folder")
    return out


def reproduce(folder: Path) -> list[Claim]:
    """Fill `folder`, and return the claims."""
    folder.mkdir(parents=True, exist_ok=True)
    figures = all_figures()
    claims = [*section_claims(figures), *remark_claims()]
    for number, figure in figures.items():
        rows = [list(row.values()) for row in figure.rows]
        write_csv(folder / f"fig{number}.csv", list(figure.rows[0]), rows)
        save_figure(figure, folder / f"fig{number}")
    write_csv(folder / _CLAIMS, Claim._fields, claims)
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        figures=figures.values(),
        claims=claims,
        verdicts=count_verdicts(claims),
        readings=[reading.name for reading in READINGS[1:]],
        near=f"{NEAR:.0%}",
        negligible=f"{NEGLIGIBLE:.0%}",
        version=__version__,
    )
    write_atomic(folder / PAGE, page)
    return claims


def count_verdicts(claims: Sequence[Claim]) -> str:
    """The verdicts, counted in a sentence."""
    count = Counter(claim.verdict for claim in claims)
    return (
        f"Of {len(claims)} claims, {count['holds']} hold, {count['in part']} hold in part and "
        f"{count['fails']} fail."
    )
