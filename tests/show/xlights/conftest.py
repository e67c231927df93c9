import tomllib

import pytest

from tests.show.xlights.shows import save


class Result:
    def __init__(self, status, text, errors):
        self.status, self.text, self.errors = status, text, errors
        self.toml = tomllib.loads(text)
        strands = [each for each in self.toml.get("strand", ()) if "segment" in each]
        self.segments = {each["name"]: each for strand in strands for each in strand["segment"]}
        # By port: each segment's first channel and its pixels.
        self.ports = {
            int(strand["name"].removeprefix("Port ")): [
                (each["start_channel"], each["pixels"]) for each in strand["segment"]
            ]
            for strand in strands
            if strand["name"].startswith("Port ")
        }

    def says(self, *words):
        """Whether one line has them all, in the terminal and in any file that is printed."""
        return all(
            any(all(word in line for word in words) for line in text.splitlines())
            for text in filter(None, (self.errors or "nothing", self.text))
        )


@pytest.fixture
def imported(cli, tmp_path):
    def run(*models, controllers=None, flags=()):
        folder = save(tmp_path / "show", *models, controllers=controllers)
        return Result(*cli("init", "--board", "icebreaker", "--xlights", folder, *flags))

    return run
