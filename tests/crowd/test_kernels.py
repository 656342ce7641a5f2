"""What the compiler makes of the kernels."""

import os
import subprocess
import sys

from urbanevac.kernels import _fingerprint

RUN = """
import pandas, urbanevac as ue
from urbanevac.crowd import forces
people = ue.simulate(ue.plan(ue.load(ue.example("tianyi"), people=2000)), threads=1).people
print(pandas.util.hash_pandas_object(people).sum())
for signature in forces.step_block.signatures:
    print("<16 x float>" in forces.step_block.inspect_llvm(signature))
"""


def test_fresh_vector_code_and_cached_code_give_the_same_people(tmp_path):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", RUN]
        return subprocess.run(
            command, env=environment, capture_output=True, text=True, check=True
        ).stdout.split()

    fresh, cached = run(), run()
    assert fresh[1:] == ["True"] and cached == fresh[:1]


def test_an_edit_to_any_file_of_a_folder_renames_its_kernels(tmp_path):
    (tmp_path / "helper.py").write_text("x = 1")
    before = _fingerprint.__wrapped__(tmp_path)
    (tmp_path / "helper.py").write_text("x = 2")
    assert _fingerprint.__wrapped__(tmp_path) != before
