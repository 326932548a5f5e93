"""What ``make demo`` runs: phone, watch and both, compared on held-out data.

Usage: python examples/demo.py CORPUS FIGURE
"""

import sys
import warnings

import actkit

CLASSIFIERS = ["naive-bayes", "lda", "knn", "random-forest"]


def choose_dataset(corpus: actkit.Corpus) -> str:
    """Prefer the dissertation's recordings, then real data, then data with both devices."""
    held = corpus.datasets().eval(
        "own = dataset == 'dissertation'\nboth = devices == 'phone+watch'"
    )
    order = held.sort_values(["own", "simulated", "both"], ascending=[False, True, False])
    return order["dataset"].iloc[0]


def main(corpus_path: str, figure_path: str) -> None:
    """Print the comparison, and save the best confusion matrix."""
    corpus = actkit.Corpus(corpus_path)
    dataset = choose_dataset(corpus)
    print(f"\n{corpus.datasets(dataset=dataset).round(1).to_string(index=False)}\n")

    # The set's 10 s windows and trim would leave nothing of bouts that last a few seconds.
    is_brief = corpus.labels(dataset=dataset)["duration_s"].median() < 30
    cutting = {"length": 1, "trim": 0} if is_brief else {}
    table = corpus.features("dissertation22", dataset=dataset, **cutting)
    print(f"{len(table):,} windows of {table.shape[1]} features\n", flush=True)

    result = actkit.compare(table, CLASSIFIERS, devices="each")
    print(result)
    print(f"\nSaved the best confusion matrix as {actkit.plot.save(result.plot(), figure_path)}")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", r".*\[classes-left-out\]")  # the result says so itself
    try:
        main(*sys.argv[1:])
    except actkit.ActkitError as error:
        sys.exit(f"error: {error}")
