import json
import math
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import xarray as xr

import fdswitch as fs
from fdswitch.scenario.problem_file import ProblemFile
from tests.cli.commands import as_json, fdswitch, refusal
from tests.scenario.files import write_scenario

# With no switch, the value of "on" is exp((t - 1) / 2) cos x, by the heat equation.
TEXT = """\
import numpy as np
import fdswitch as fs

problem = fs.SwitchingProblem(
    fs.Diffusion(0.0, 1.0),
    {"off": 1.0, "on": 0.0},
    {},
    1.0,
    terminal={"on": lambda t, x: np.cos(x)},
)
grid = fs.Grid(x=np.linspace(-8, 8, 161))
steps = 20
at = {"mode": "on", "x": 0.25, "time": 0.33}
"""
EXACT = math.exp(-0.335) * math.cos(0.25)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(old="", new=""):
    assert old in TEXT
    Path("mine.py").write_text(TEXT.replace(old, new, 1))
    return "mine.py"


def test_solve_gives_every_modes_value_between_nodes_and_between_steps():
    printed = as_json("solve", write())
    assert printed["at"] == {"mode": "on", "time": 0.33, "x": 0.25}
    assert printed["values"] == pytest.approx({"off": 0.67, "on": EXACT}, abs=5e-4)
    assert f"{printed['value']:.8g}" in fdswitch("solve", "mine.py").stdout
    assert fs.load("solution.nc").attrs["problem_file"] == TEXT


def test_solve_offers_the_plain_layout_a_figure_and_the_solvers_options():
    flags = "--layout plain --plot a.png --scheme implicit --method howard-sparse --keep 0"
    assert fdswitch("solve", write(), *flags.split()).exit_code == 0
    opened = xr.load_dataset("solution.nc")
    assert opened["value"].sel(mode="off", x=0.0).values == pytest.approx([1, 0.67])
    assert (opened.attrs["scheme"], opened.attrs["method"]) == ("implicit", "howard-sparse")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert as_json("verify", "mine.py", "solution.nc")["passed"]


def test_converge_follows_the_files_point_or_another_mode():
    printed = fdswitch("converge", write(), "--levels", 3).stdout
    study = fs.load("out/convergence.nc")
    assert abs(study["value"][-1] - EXACT) < 2 * study["error_estimate"][-1] < 1e-4
    assert "The value of mode 'on' at time = 0.33, x = 0.25 is 0.693" in printed
    other = as_json("converge", "mine.py", "--levels", 3, "--mode", 0)
    assert other["levels"][-1]["value"] == pytest.approx(0.67)


def test_verify_has_status_1_for_a_solution_of_another_problem():
    assert "All checks hold" in fdswitch("verify", write()).stdout
    fdswitch("solve", "mine.py")
    write('"off": 1.0', '"off": 1.01')
    result = fdswitch("verify", "mine.py", "solution.nc")
    assert result.exit_code == 1 and "fails these checks" in result.stdout
    result = fdswitch("verify", "mine.py", "solution.nc", "--json")
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["passed"]) == (1, False)
    assert printed["failures"][0]["mode"] == "off"
    assert fdswitch("verify", "mine.py", "solution.nc", "--tolerance", 0.1).exit_code == 0


def test_verify_takes_a_scenario_and_reads_a_saved_solutions_own_settings(tmp_path):
    path = write_scenario(tmp_path)
    assert as_json("verify", path)["passed"]
    fdswitch("solve", path, "--daily", "--cost-ratio", 0.02, "--plot", "a.svg")
    assert as_json("verify", path, "solution.nc")["passed"]
    assert fdswitch("verify", path, "solution.nc", "--cost-ratio", 0.01).exit_code == 1
    result = fdswitch("verify", write_scenario(tmp_path, {"plant.head": 6.0}), "solution.nc")
    assert result.exit_code == 1 and "was not made from" in result.stderr


def test_verify_refuses_a_file_of_the_wrong_kind(tmp_path):
    fs.save(xr.Dataset({"a": 1}), "a.nc")
    assert "a.nc holds no whole solution" in refusal("verify", write(), "a.nc")
    fdswitch("solve", "mine.py")
    assert "is not a plant's" in refusal("verify", write_scenario(tmp_path), "solution.nc")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("problem =", "model =", "mine.py, line 4: the file defines `model` but not `problem`"),
        ("grid = fs.Grid(x=", "(", "mine.py does not define `grid`. Add a line"),
        ("grid = fs.Grid(x=", "grid = (", "line 11: `grid` is of the type ndarray, not Grid"),
        ("steps =", "step =", "line 12: the file defines `step` but not `steps`"),
        ("steps = 20", "steps = 2.5", "line 12: steps is 2.5"),
        ("steps = 20", "steps = 'many'", "line 12: steps is 'many'"),
        ('"x": 0.25', '"x": 9', "line 13: at['x'] is 9, outside the grid"),
        ("at = {", "at = 3, {", "line 13: at is (3,"),
        ("steps = 20", "steps = = 20", "line 12: this is not valid Python"),
        ("steps = 20", "steps = 1 / 0", "line 12: ZeroDivisionError"),
        ("steps = 20", "raise SystemExit(0)", "line 12: SystemExit"),
        ("steps = 20", "steps = 20\0", "mine.py"),
        ("import numpy as np", "import nunpy", "line 1: ModuleNotFoundError"),
        ("    1.0,", "    -1.0,", "line 4: horizon is -1"),
        ("np.cos(x)", "cos(x)", "line 9: NameError: name 'cos' is not defined. Define or import"),
        ("np.cos(x)", "max(x, 0)", "line 9: terminal['on'] failed"),
        ("np.cos(x)", "np.log(x)", "mine.py: terminal['on'] is nan"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "converge", "verify"])
def test_a_mistake_in_the_file_is_told_by_line_and_writes_nothing(command, old, new, message):
    said = refusal(command, write(old, new))
    assert message in said and said.count("mine.py") == 1 and "Traceback" not in said
    assert [path.name for path in Path().iterdir()] == ["mine.py"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("solve mine.py --daily", "--daily is only for a scenario"),
        ("verify mine.py --cost-ratio 0.1", "--cost-ratio is only for a scenario"),
        ("converge mine.py --day 0 --flow 1", "--flow and --day are only for a scenario"),
        ("converge mine.py --mode up", "--mode is 'up'. Choose from 'off', 'on'"),
        ("solve a.toml --method howard", "--method is only for a problem file"),
        ("verify mine.py a.nc --scheme implicit", "Leave out --scheme"),
        ("solve mine.py --layout flat", "--layout is 'flat'"),
        ("solve mine.py --plot a.doc", "--plot is a.doc"),
        ("solve mine.py --plot a.png -o a.png", "both a.png"),
        ("solve mine.py --plot mine.py/a.png", "it is a file"),
        ("solve mine.py -o mine.py", "would overwrite the input"),
        ("solve other.py", "Cannot read other.py"),
    ],
)
def test_a_flag_that_does_not_suit_is_refused_by_name(words, message):
    write()
    assert message in refusal(*words.split())
    assert [path.name for path in Path().iterdir()] == ["mine.py"]
    assert Path("mine.py").read_text() == TEXT


def test_what_the_file_reads_or_imports_is_an_input_too():
    Path("count.txt").write_text("20")
    Path("helper.py").write_text("def read():\n    return int(open('count.txt').read())\n")
    write("steps = 20", "import helper\nsteps = helper.read()")
    for name in ("count.txt", "helper.py"):
        assert "would overwrite the input" in refusal("solve", "mine.py", "-o", name)
    Path("count.txt").write_text("twenty")
    assert "helper.py, line 2: ValueError" in refusal("solve", "mine.py")
    assert "helper" not in sys.modules and str(Path.cwd()) not in sys.path


def test_a_problem_can_go_to_a_worker_that_lacks_its_files():
    Path("helper.py").write_text("def double(t, x):\n    return 2 * x\n")
    write("lambda t, x: np.cos(x)", "__import__('helper').double")
    sent = cloudpickle.dumps(ProblemFile(Path("mine.py")).problem)
    assert cloudpickle.loads(sent).terminal["on"](0, np.array(3)) == 6


def test_printing_a_main_block_and_dataclasses_do_no_harm():
    more = (
        "import dataclasses\n@dataclasses.dataclass\nclass Count:\n    n: 'int' = 20\n"
        "steps = Count().n\nprint('hello')\nif __name__ == '__main__':\n    steps = 1"
    )
    result = fdswitch("solve", write("steps = 20", more), "--json")
    assert json.loads(result.stdout)["sizes"]["time"] == 21
    assert result.stderr == "hello\n"
