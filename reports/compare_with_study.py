"""Print the tables of docs/results.md from the scores beside this file."""

from pathlib import Path

import pandas as pd
from scipy import stats

# Most to least sensitive: figure 2.11 of Sujatha Ravindran's dissertation, with the metric it ranks by.
STUDY = {
    ("erp", "rma"): """deeplift lrp input_x_gradient layercam guided_gradcam saliency guided_backprop
        deconvolution fullgrad scorecam gradcam gradcam_pp""",
    ("spectral", "rma"): """deeplift lrp input_x_gradient guided_gradcam guided_backprop saliency
        deconvolution fullgrad layercam gradcam gradcam_pp scorecam""",
    ("spatial", "cosine"): """gradcam scorecam gradcam_pp fullgrad layercam saliency lrp input_x_gradient
        deeplift deconvolution guided_gradcam guided_backprop""",
}
OURS = [("spectral", "band_mass"), ("spatial", "topography_r")]
CELL = ["simulation", "model", "snr_db", "fold", "seed"]
REPORTS = Path(__file__).parent


def load(folder: str, model: str = "generic_cnn") -> pd.DataFrame:
    """The scores of one model's decoders that are above chance."""
    decoders = pd.read_csv(REPORTS / folder / "decoders.csv")
    decoders = decoders[decoders["above_chance"] & (decoders["model"] == model)]
    scores = pd.read_csv(REPORTS / folder / "scores.csv")
    return scores.merge(decoders[[*CELL, "accuracy"]]).query("status == 'ok'")


def by_snr(scores: pd.DataFrame, simulation: str, metric: str) -> pd.DataFrame:
    """Methods × SNRs: the mean over folds, with undefined epochs at chance."""
    rows = scores[(scores["simulation"] == simulation) & (scores["metric"] == metric)]
    flat = rows[rows["method"] == "uniform"].assign(chance=lambda own: own["value"].fillna(0))
    rows = rows.merge(flat[[*CELL, "chance"]])
    undefined = rows["n_undefined"] / rows["n"]
    rows["score"] = rows["value"].fillna(0) * (1 - undefined) + rows["chance"] * undefined
    table = rows.pivot_table("score", "method", "snr_db").sort_index(axis=1, ascending=False)
    return table.round(4)  # so that LRP and Input×Gradient tie


def show(table: pd.DataFrame) -> None:
    print(f"| | {' | '.join(table.columns)} |\n{'|---' * (len(table.columns) + 1)}|")
    for name, row in table.iterrows():
        cells = ("" if pd.isna(value) else f"{value:.2f}".replace("-", "−") for value in row)
        print(f"| {name} | {' | '.join(cells)} |")
    print()


def as_code(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(index=lambda name: f"`{name}`")


def agreement(ours: pd.Series, order: str) -> float:
    return stats.spearmanr(ours[order.split()], range(12, 0, -1))[0]


def compare(scores: pd.DataFrame) -> None:
    tables = {key: by_snr(scores, *key) for key in [*STUDY, *OURS]}
    correlations = {}
    for key, order in STUDY.items():
        ours = tables[key].rename(columns=lambda snr: f"{snr:g} dB".replace("-", "−"))
        ours.insert(0, "All SNRs", ours.mean(axis=1))
        correlations[key[0]] = ours.apply(agreement, order=order)
    show(as_code(pd.DataFrame(correlations).T))
    means = pd.DataFrame({f"`{key[0]}` {key[1]}": table.mean(axis=1) for key, table in tables.items()})
    show(as_code(means.sort_values(means.columns[0], ascending=False)))
    checks = scores.query("simulation == 'erp' and check != 'truth' and metric in ('pearson', 'pearson_abs')")
    checks = checks.assign(column=checks["check"] + " " + checks["metric"])
    show(as_code(checks.pivot_table("value", "method", "column").loc[STUDY["erp", "rma"].split()]))


def spatial_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """At −3.5 dB, the SNR at which every variant was run."""
    metrics = ("cosine", "topography_r")
    return pd.DataFrame({metric: by_snr(scores, "spatial", metric)[-3.5] for metric in metrics})


def spatial_variants() -> None:
    """Change one thing at a time, and see whether the study's `spatial` ranking comes back."""
    runs = {
        "`standard`": load("standard"),
        "Sphere head": load("spatial/sphere"),
        "Four times the training": load("spatial/longer"),
        "`balance_cnn`": load("models", "balance_cnn"),
        "`eegnet`": load("models", "eegnet"),
    }
    rows = {}
    for name, scores in runs.items():
        table = spatial_scores(scores)
        decoders = scores.query("simulation == 'spatial' and snr_db == -3.5").drop_duplicates(CELL)
        rows[name] = {
            "Accuracy": decoders["accuracy"].mean(),
            "ρ with the study": agreement(table["cosine"], STUDY["spatial", "cosine"]),
            "Flat map, cosine": table["cosine"]["uniform"],
            "GradCAM, cosine": table["cosine"]["gradcam"],
            "GradCAM, topography_r": table["topography_r"]["gradcam"],
            "DeepLift, topography_r": table["topography_r"]["deeplift"],
        }
    show(pd.DataFrame(rows).T)
    layers = spatial_scores(load("spatial/layers"))
    show(as_code(layers[layers.index.str.contains("layer=")]))


def with_flat_cams(scores: pd.DataFrame) -> None:
    """A CAM taken after the spatial convolution is the same on all channels: its cosine is `uniform`'s."""
    cosines = by_snr(scores, "spatial", "cosine").mean(axis=1)
    cosines[["gradcam", "gradcam_pp", "scorecam"]] = cosines["uniform"]
    print(f"With three flat CAMs, ρ on spatial is {agreement(cosines, STUDY['spatial', 'cosine']):.2f}")


def carry_over(standard: pd.DataFrame) -> None:
    """Spearman's ρ between the generic CNN's scores at −3.5 dB and each other model's."""
    methods = STUDY["erp", "rma"].split()
    rows = {}
    for model in ("balance_cnn", "eegnet"):
        other = load("models", model)
        rows[model] = {
            f"`{key[0]}` {key[1]}": by_snr(standard, *key)[-3.5]
            .reindex(methods)
            .corr(by_snr(other, *key)[-3.5], method="spearman")
            for key in [("erp", "rma"), *OURS]
        }
    show(as_code(pd.DataFrame(rows).T))


if __name__ == "__main__":
    standard = load("standard")
    compare(standard)
    spatial_variants()
    with_flat_cams(standard)
    carry_over(standard)
