"""Run a paper's recipe, and write its report.

A recipe is a module of this package whose ``run(setup)`` gives a `Report`; docs/architecture.md has
an example. The warnings that actkit gives during a run are listed in the report, and not shown.
"""

import os
import warnings
from importlib import import_module
from pathlib import Path

from actkit._base.checks import check_number
from actkit._base.errors import ActkitWarning, UsageError, warn
from actkit._base.names import Registry
from actkit._base.parallel import Scheduler, dask_client
from actkit.corpus import Corpus
from actkit.studies._data import Setup
from actkit.studies._report import Report

STUDIES: Registry[str] = Registry(
    "study",
    {
        "dissertation": "actkit.studies._dissertation._recipe",
        "sefen": "actkit.studies._sefen._recipe",
        "khokhlov": "actkit.studies._khokhlov._recipe",
        "actdetector": "actkit.studies._actdetector._recipe",
        "nonwear": "actkit.studies._nonwear._recipe",
        "benchmarks": "actkit.studies._benchmarks._recipe",
    },
)


def study_names() -> list[str]:
    """List the studies that `reproduce` can run.

    Returns
    -------
    list of str
        Their names.

    Examples
    --------
    >>> actkit.studies.study_names()[:3]
    ['dissertation', 'sefen', 'khokhlov']
    """
    return list(STUDIES)


def reproduce(
    study: str,
    corpus: Corpus | str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    dataset: str | None = None,
    seed: int = 0,
    workers: int | None = None,
    full: bool = False,
    scheduler: Scheduler = None,
) -> Report:
    """Repeat a paper's experiments, and write the results beside the published ones.

    Parameters
    ----------
    study
        One of `study_names`.
    corpus
        A corpus or its folder. It is only read.
    out
        The folder for ``report.html``, ``results.json``, ``tables/`` and ``figures/``.
    quick
        Do less, to finish within a minute. The results are marked as such.
    dataset
        The data set to use. By default the one that the study was written for, or else the best
        fit in the corpus.
    seed
        Seeds everything random.
    workers
        How many threads; by default one a core.
    full
        Run the ``sefen`` study's searches with no cap, which takes hours or days. It prints an
        estimate first, and keeps each finished step in ``out/checkpoint``, so that the same call
        resumes after an interruption.
    scheduler
        The address of a Dask scheduler, or a client, to run that study's searches on.

    Returns
    -------
    Report
        Its ``claims``, ``tables`` and ``path``.

    Raises
    ------
    DataError
        If no data set has what the study needs.

    References
    ----------
    - ``actdetector``: Sun, Qiu, Wu and Cao (2017). ActDetector: Detecting Daily Activities Using
      Smartwatches.
    - ``dissertation``: The dissertation behind the repository geotho/activity-classifier-ml (2015).
    - ``khokhlov``: Khokhlov, Reznik, Cappos and Bhaskar (2018). Design of Activity Recognition
      Systems with Wearable Sensors.
    - ``nonwear``: Kheirkhahan and others (2017). Power-Efficient Real-Time Approach to Non-Wear
      Time Detection for Smartwatches. doi:10.1109/BHI.2017.7897244
    - ``sefen``: Sefen, Baumbach, Dengel and Abdennadher (2016). Human Activity Recognition Using
      Sensor Data of Smartphones and Smartwatches.

    Examples
    --------
    >>> corpus = actkit.Corpus("corpus")
    >>> _ = corpus.ingest(actkit.datasets.simulate_wear("raw", subjects=2, hours=0.5))
    >>> actkit.reproduce("nonwear", corpus, "results", quick=True).path.name
    'report.html'
    """
    module, folder = STUDIES[study], Path(out).expanduser()
    check_number("seed", seed, at_least=0, whole=True)
    if quick and full:
        raise UsageError("choose quick or full, not both")
    if study != "sefen" and (full or scheduler is not None):
        warn(
            f"full and scheduler are for the sefen study's searches, so {study} runs as usual",
            code="option-unused",
        )
        full, scheduler = False, None
    _check_writable(folder)
    checkpoint = folder / "checkpoint" if full else None
    corpus = corpus if isinstance(corpus, Corpus) else Corpus(corpus)
    recipe = import_module(module)
    with dask_client(scheduler) as client, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ActkitWarning)
        setup = Setup(study, corpus, quick, dataset, seed, workers, full, client, checkpoint)
        report: Report = recipe.run(setup)
    for given in {str(given.message): given for given in caught}.values():
        if issubclass(given.category, ActkitWarning):
            report.warnings.append(str(given.message))
        else:
            warnings.warn_explicit(given.message, given.category, given.filename, given.lineno)
    report.save(folder)
    return report


def _check_writable(folder: Path) -> None:
    """Check that the report can be written, before any work is done."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise UsageError(f"cannot write the report: {nearest} is not a writable folder")
