import pytest

from femdynamo.cli.arguments import COMMANDS
from femdynamo.cli.petsc_options import split_arguments


@pytest.mark.parametrize(
    ("line", "ours", "theirs"),
    [
        ("run c.toml -h", "run c.toml -h", ""),
        ("run c.toml -log_view --out d -help", "run c.toml --out d", "-log_view -help"),
        ("run c.toml -a -1e-3 -b -.5 -c -inf -d", "run c.toml", "-a -1e-3 -b -.5 -c -inf -d"),
        ("run -ksp_type cg c.toml --set a=-1", "run c.toml --set a=-1", "-ksp_type cg"),
        ("-log_view run c.toml", "run c.toml", "-log_view"),
        ("benchmark -log_view insulating", "benchmark insulating", "-log_view"),
        ("resume -log_view . -ksp_type cg", "resume .", "-log_view -ksp_type cg"),
        ("run -log_view -- -odd.toml", "run -- -odd.toml", "-log_view"),
    ],
)
def test_each_word_goes_to_its_owner(line, ours, theirs):
    assert split_arguments(line.split(), COMMANDS) == (ours.split(), theirs.split())
