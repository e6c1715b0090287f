"""Light and dark. The greys are neutral, so that they do not tint the photo."""

from dataclasses import asdict, dataclass
from string import Template

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QIcon, QPalette, QPixmap
from PySide6.QtWidgets import QApplication

from molgrad_studio import assets

THEMES = ("dark", "light", "system")
SERIES = ("#3d8bfd", "#f08c2e", "#2fb380", "#d9569b", "#9b7bf0", "#c4a000", "#1fb0c4", "#e5534b")


@dataclass(frozen=True, slots=True)
class Colours:
    panel: str
    canvas: str
    field: str
    button: str
    line: str
    text: str
    dim: str
    accent: str
    good: str
    warn: str
    bad: str


DARK = Colours(
    "#262626",
    "#161616",
    "#1b1b1b",
    "#393939",
    "#424242",
    "#e8e8e8",
    "#a3a3a3",
    "#2f74e0",
    "#58c794",
    "#e8b34b",
    "#ff7b72",
)
LIGHT = Colours(
    "#f3f3f3",
    "#d2d2d2",
    "#ffffff",
    "#fdfdfd",
    "#c6c6c6",
    "#1d1d1d",
    "#5e5e5e",
    "#1f66d6",
    "#14753f",
    "#8a5a00",
    "#c0261c",
)


def colours() -> Colours:
    return DARK if QApplication.palette().window().color().lightness() < 128 else LIGHT


def apply_theme(name: str) -> None:
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    light = name == "light" or (name == "system" and app.styleHints().colorScheme() == Qt.ColorScheme.Light)
    chosen, role = LIGHT if light else DARK, QPalette.ColorRole
    if app.styleSheet() and colours() is chosen:
        return
    palette = QPalette(QColor(chosen.button), QColor(chosen.panel))
    texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
    for colour, roles in (
        (chosen.text, texts),
        (chosen.field, (role.Base, role.ToolTipBase)),
        (chosen.panel, (role.AlternateBase,)),
        (chosen.accent, (role.Highlight, role.Accent, role.Link)),
        (chosen.dim, (role.PlaceholderText,)),
        ("#ffffff", (role.HighlightedText,)),
    ):
        for palette_role in roles:
            palette.setColor(palette_role, QColor(colour))
    for palette_role in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, palette_role, QColor("#858585"))
    if not app.styleSheet():
        app.setStyle("Fusion")
    app.setPalette(palette)
    app.setStyleSheet(Template(assets.resource("style.qss").read_text()).substitute(asdict(chosen)))


_OUTLINES = {
    "open": "M3 19V5h6l2 3h10v11z",
    "undo": "M9 5 4 10l5 5M4 10h10a5 5 0 0 1 0 10h-3",
    "redo": "m15 5 5 5-5 5M20 10H10a5 5 0 0 0 0 10h3",
    "fit": "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
    "actual": "m4 9 3-2v10M17 9l3-2v10M12 10v.5M12 15v.5",
    "split": "M4 5h16v14H4zM12 2v20",
    "eye": "M2 12q10-13 20 0-10 13-20 0zM12 9.500a2.500 2.500 0 0 0 0 5 2.500 2.500 0 0 0 0-5",
    "beside": "M3 6h8v12H3zM13 6h8v12h-8z",
    "map": "M4 5h16v14H4zM4 14q5-6 9-2t7-3",
    "curves": "M4 4v16h16M8 5q1 10 12 11",
    "line": "M6 18 18 6M3 17h4v4H3zM17 3h4v4h-4z",
}


def icon(name: str) -> QIcon:
    """In a grey that reads on both themes."""
    pen = 'fill="none" stroke="#8c8c8c" stroke-width="2" stroke-linecap="round" stroke-linejoin="round"'
    frame = 'xmlns="http://www.w3.org/2000/svg" width="64" height="64" viewBox="0 0 24 24"'
    svg = f'<svg {frame}><path d="{_OUTLINES[name]}" {pen}/></svg>'
    picture = QPixmap()
    picture.loadFromData(QByteArray(svg.encode()))
    return QIcon(picture)
