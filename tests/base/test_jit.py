import subprocess
import sys

PART = "from fdswitch.base.jit import inlined\n@inlined\ndef part():\n    return {}\n"
KERNEL = """
from fdswitch.base.jit import compiled
from parts import part
@compiled
def kernel():
    return part()
"""


def test_cached_code_is_used_again_until_a_part_in_another_file_changes(tmp_path):
    def run(number):
        (tmp_path / "parts.py").write_text(PART.format(number))
        code = "from whole import kernel; print(kernel(), len(kernel.stats.cache_hits))"
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "whole.py").write_text(KERNEL)
    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
