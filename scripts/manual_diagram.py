"""The manual's diagram of a photo's way through the code.

python scripts/manual_diagram.py
"""

from manual_examples import PICTURES
from matplotlib.figure import Figure

ROWS = {
    "Once for\nthe photo": [
        ("Read", "pixels, profile, metadata", "imaging/read.py"),
        ("Find the scene", "frames, stamps, range", "estimation/scene_mask.py"),
        ("Find the blur", "layers and their weights", "estimation/blur.py"),
        ("Try", "the light and the model", "photo/trials.py"),
    ],
    "For each\nblock and\nlayer": [
        ("Reduce", "only for a large blur", "photo/blocks/reduction.py"),
        ("Observe", "as if y = Av held", "estimation/observed.py"),
        ("Pose", "fill, pilot, and freeze J", "solver/problem/posing.py"),
        ("Solve", "minimise J: guaranteed", "solver/run.py"),
    ],
    "Then": [
        ("Lay", "by weights and fades", "photo/blocks/solve.py"),
        ("Finish", "halos, grain, brush", "photo/finish/apply.py"),
        ("Write", "atomically", "imaging/write.py"),
    ],
}


def main():
    figure = Figure((8, 3.3), dpi=150)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.95, 3.5), ylim=(2.5, -0.5))
    axes.axis("off")
    arrow = {"arrowstyle": "->", "color": "0.3"}
    for row, (heading, steps) in enumerate(ROWS.items()):
        axes.text(-0.9, row, heading, va="center", size=9)
        if row:
            axes.plot([3, 3, 0], [row - 0.69, row - 0.55, row - 0.55], color="0.3", linewidth=1)
            axes.annotate("", (0, row - 0.31), (0, row - 0.57), arrowprops=arrow)
        for column, (name, job, path) in enumerate(steps):
            colour = "#cdeccd" if name == "Solve" else "#e8eef6"
            axes.bar(column, 0.62, 0.88, row - 0.31, color=colour, edgecolor="0.5")
            for offset, text, style in (
                (-0.17, name, {"weight": "bold"}),
                (0, job, {}),
                (0.18, path, {"color": "0.35"}),
            ):
                axes.text(column, row + offset, text, ha="center", va="center", size=8, **style)
            if column:
                axes.annotate("", (column - 0.43, row), (column - 0.57, row), arrowprops=arrow)
    figure.savefig(PICTURES / "pipeline.png")


if __name__ == "__main__":
    main()
