import pytest

from tests.support.cases import FOLDER, check_case, read_cases

CASES = read_cases(*sorted(FOLDER.glob("*.jsonl")))


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_a_reference_case_gives_its_expected_events(case):
    check_case(case)
