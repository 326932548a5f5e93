"""Draw the README's picture: phone, watch and both, on the public WISDM recordings.

Usage: python examples/wisdm.py WISDM_FOLDER_OR_ZIP FIGURE
"""

import sys
from tempfile import TemporaryDirectory

import actkit


def main(recordings: str, figure_path: str) -> None:
    """Print the scores with each subject held out in turn, and save each activity's F1."""
    with TemporaryDirectory() as folder:
        corpus = actkit.Corpus(folder)
        corpus.ingest(recordings, dataset="wisdm")
        table = corpus.features("robust2")
    result = actkit.compare(table, ["default"], devices="each")
    print(result)

    n_subjects = table.index.get_level_values("subject").nunique()
    axes = actkit.plot.activity_f1(result)
    axes.set_title(f"WISDM: {n_subjects} people, each held out of training in turn")
    axes.figure.savefig(figure_path, dpi=100, bbox_inches="tight")


if __name__ == "__main__":
    main(*sys.argv[1:])
