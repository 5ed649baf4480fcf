import pytest

from vignettes.build import build

SCRIPT = """\
# %% [markdown]
# # Title
#
# Prose.

# %%
open("litter.txt", "w").close()
print("printed")
x = 6 * 7
x

# %% check
assert x == 42

# %% alt="A line"
from matplotlib import pyplot as plt
plt.plot([0, x])
"""


def test_a_page_has_prose_output_and_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tour.py").write_text(SCRIPT)
    page = build(tmp_path / "tour.py", tmp_path / "out").read_text()
    assert page.startswith("# Title\n\nProse.")
    assert "```text\nprinted\n42\n```" in page
    assert "assert" not in page
    assert "![A line](figures/tour-1.png)" in page
    assert (tmp_path / "out/figures/tour-1.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "litter.txt").exists()


def test_a_failing_cell_names_its_line_and_writes_nothing(tmp_path):
    (tmp_path / "tour.py").write_text(SCRIPT + "\n# %% check\n1 / 0\n")
    with pytest.raises(ZeroDivisionError) as caught:
        build(tmp_path / "tour.py", tmp_path / "out")
    assert caught.traceback[-1].lineno + 1 == 20
    assert not (tmp_path / "out").exists()
