import subprocess
import sys


def check(tmp_path, text):
    path = tmp_path / "c.yaml"
    path.write_text(text)
    return subprocess.run([sys.executable, "-m", "shiftwatch", "check", path], capture_output=True, text=True)


def test_a_valid_config_passes_with_a_warning_for_a_monitor_that_gets_no_series(tmp_path):
    result = check(tmp_path, "monitors:\n  - name: all\n  - {name: latency, match: latency}\n")
    assert result.returncode == 0
    assert "is valid: 2 monitors" in result.stdout
    assert "'latency' gets no series: 'all' takes them first" in result.stderr


def test_a_mistake_exits_with_2_naming_file_line_and_key(tmp_path):
    result = check(tmp_path, "http:\n  lisen: 127.0.0.1:1\n")
    assert result.returncode == 2
    assert result.stderr == f'{tmp_path}/c.yaml:2: unknown key "lisen"; did you mean "listen"?\n'
