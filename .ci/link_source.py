"""Let editors and type checkers see a checkout as the one package that it installs as.

They cannot follow the mapping from folders to packages in pyproject.toml. So this links each folder
into src/icestrand, and puts src on the path of the Python environment that runs it.
"""

import sysconfig
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    for package, folder in settings["package-dir"].items():
        link = ROOT.joinpath("src", *package.split("."))
        if not link.exists():
            link.symlink_to(Path("..", "..", folder), target_is_directory=True)
    site_packages = Path(sysconfig.get_path("purelib"))
    (site_packages / "icestrand-source.pth").write_text(f"{ROOT / 'src'}\n", "utf-8")


if __name__ == "__main__":
    main()
