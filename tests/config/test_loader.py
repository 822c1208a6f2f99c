import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shiftwatch.config.loader import load_config, parse_config
from shiftwatch.config.service import Config
from shiftwatch.errors import ConfigError

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))
SECRET = "hunter2-s3cret"


def mistake(text):
    with pytest.raises(ConfigError) as caught:
        parse_config(text, "c.yaml")
    return str(caught.value)


def monitor(settings):
    return parse_config(f"monitors:\n  - {settings}\n").monitors[0]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (
            "monitors:\n  - name: a\n    stable_shift:\n      period_mn: 3\n",
            4,
            'unknown key "period_mn"; did you mean "period_min"?',
        ),
        ("monitors:\n  - name: a\n    period_min: 30\n", 3, 'it belongs under "stable_shift"'),
        ("http: {}\nchart: p\n", 2, 'it belongs under "monitors"'),
        ("http:\n  zebra: 1\n", 2, "choose from listen, token"),
        ("monitors:\n  - chart: XmR\n", 2, 'unknown value "XmR" for "monitors.chart"; did you mean "xmr"?'),
        ("monitors:\n  - rules:\n      - shift\n      - trnd\n", 4, 'did you mean "trend"?'),
        ("monitors:\n  - rules: shift\n", 2, '"monitors.rules" must be a list'),
        ("monitors:\n  - min_points: ten\n", 2, '"monitors.min_points" must be a whole number, not "ten"'),
        ("monitors:\n  - min_points: true\n", 2, "must be a whole number"),
        ("monitors:\n  - min_points: 10.5\n", 2, "must be a whole number"),
        ("monitors:\n  - min_points: 1\n", 2, 'must be greater than or equal to 2, not "1"'),
        ("monitors:\n  - min_sigma: 1e999\n", 2, "min_sigma"),
        ("monitors:\n  - min_sigma: .nan\n", 2, "must be a number"),
        ("monitors:\n  - trend: maybe\n", 2, "must be true or false"),
        ("monitors:\n  - name: a\n    limits: {lower: 1}\n", 3, 'needs the key "upper"'),
        ("monitors:\n  - chart: p\n    trend: true\n", 3, '"trend" needs "chart: xmr"'),
        ("monitors:\n  - name: a\n  - name: b\n  - name: a\n", 4, 'two monitors are named "a"'),
        ("monitors:\n  - name: a\n    match: 'x{a=~\"(\"}'\n", 3, "not a regular expression"),
        ('monitors:\n  - match: {env="prod"}\n', 2, "put it in single quotes"),
        ("monitors: []\n", 1, '"monitors" is empty'),
        ("monitors:\n  name: a\n", 1, "must be a list"),
        ("storage:\n  retention: soon\n", 2, "write it like 30s"),
        ("http:\n  external_url: example.org\n", 2, "starts with http"),
        ("http: {}\nkafka: {}\nhttp: {}\n", 3, '"http" is given twice; the first is on line 1'),
        ("http:\n\tlisten: x\n", 2, "indent with spaces, not tabs"),
        ('http:\n  listen: "a\n\nkafka: {}\n', 2, "not valid YAML"),
        ("http: {token: ${TOKEN}}\n", 1, 'put "${NAME}" in quotes'),
        ("http:\n  token: ${NOT_SET_ANYWHERE}\n", 2, '"http.token": the environment variable NOT_SET'),
        ("http: {}\n---\nkafka: {}\n", 3, "a second document"),
        ("- a\n", 1, "the config must be keys and values"),
        ("http: !!python/object:os.system {}\n", 1, "tags are not supported"),
        ("http: {}\nkafka: \x01\n", 2, "is not allowed"),
        ("monitors: &a [*a]\n", 1, "no anchor before it"),
        pytest.param("a: " + "[" * 5000, 1, "nest", id="deep"),
        pytest.param(BOMB, 7, "aliases written out", id="alias bomb"),
    ],
)
def test_a_mistake_is_one_sentence_with_its_file_and_line(text, line, words):
    message = mistake(text)
    assert message.startswith(f"c.yaml:{line}: ")
    assert words in message
    assert "\n" not in message


def test_all_mistakes_are_listed_in_order_up_to_a_screenful():
    lines = mistake("monitors:\n" + "".join(f"  - {{name: m{n}, chrt: c}}\n" for n in range(30))).splitlines()
    assert [line.split(":")[1] for line in lines[:20]] == [str(n) for n in range(2, 22)]
    assert lines[20:] == ["c.yaml: and 10 more"]


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n", "{}", "monitors:\nhttp:\n", "storage: null"])
def test_an_empty_file_or_section_gives_the_defaults(text):
    assert parse_config(text) == Config() == load_config(None)


def test_an_empty_section_is_turned_on_and_null_turns_it_off():
    assert parse_config("kafka:\n").kafka.group == "shiftwatch"
    assert parse_config("kafka: null\n").kafka is None
    assert parse_config("caps: {expire_after: null}").caps.expire_after is None


def test_numbers_and_truth_values_are_read_as_people_write_them():
    assert monitor("min_sigma: 1e-9").min_sigma == 1e-9
    assert monitor("max_series: 1e6").max_series == monitor("max_series: 1_000_000").max_series == 10**6
    assert monitor("min_points: 010").min_points == 10
    assert monitor("trend: on").trend is True


@pytest.mark.parametrize("word", ["on", "no", "true", "1.10", "007", "12e3", "12:30", "2026-01-01"])
def test_text_stays_as_it_was_written(word):
    assert monitor(f"name: {word}").name == word
    assert monitor(f"alert: {{annotations: {{on: {word} }}}}").alert.annotations == {"on": word}


def test_the_environment_fills_values_and_is_never_read_as_yaml(monkeypatch):
    monkeypatch.setenv("TOKEN", "a: b # ${C}\n")
    monkeypatch.setenv("POINTS", "12")
    assert parse_config("http:\n  token: ${TOKEN} # ${UNSET}").http.token.get_secret_value() == "a: b # ${C}"
    assert monitor('min_points: "${POINTS}"').min_points == 12
    assert monitor("min_points: ${UNSET:-15}").min_points == 15


def test_an_empty_variable_does_not_turn_the_token_off(monkeypatch):
    monkeypatch.setenv("TOKEN", "")
    assert '"http.token" is empty' in mistake("http:\n  token: ${TOKEN}")


@pytest.mark.parametrize(
    "text",
    [
        f"http: {{token:{SECRET}}}",
        f"http:\n  token:{SECRET}",
        f"http:\n  token: [{SECRET}]",
        f"http:\n  tokn: {SECRET}",
        f'http:\n  token: "{SECRET}',
        f"http:\n  token: *{SECRET}",
        f"http:\n  token: !{SECRET}",
        f"http:\n  external_url: ftp://me:{SECRET}@host",
        "http:\n  listen: ${SECRET}",
        "metrics:\n  max_series: ${SECRET}",
        "kafka:\n  client: ${SECRET}",
    ],
)
def test_no_mistake_repeats_a_secret(text, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    assert SECRET not in mistake(text)


def test_anchors_share_settings_and_a_merged_key_can_be_overridden():
    first, second = parse_config("monitors:\n- &a {name: a, chart: c}\n- {<<: *a, name: b}").monitors
    assert (first.name, second.name, second.chart) == ("a", "b", "c")


def test_json_with_hundreds_of_monitors_tabs_and_escapes_loads():
    monitors = [{"name": f"📈{n}", "min_sigma": 1e-9, "seasonality": None} for n in range(500)]
    loaded = parse_config(json.dumps({"monitors": monitors}, indent="\t"))
    assert loaded == Config.model_validate({"monitors": monitors})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_like_a_clean_one(tmp_path, encoding):
    path = tmp_path / "c.yaml"
    path.write_bytes("monitors:\r\n  - name: café\r\n".encode(encoding))
    assert load_config(path).monitors[0].name == "café"


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "none.yaml", tmp_path):
        with pytest.raises(ConfigError, match=f"{path}: cannot read the config"):
            load_config(path)


PIECES = ["monitors", "name", "match", "http", "alert", ": ", "- ", "\n", "  ", "&a ", "*a", "<<", "1", "~"]


@given(st.lists(st.sampled_from([*PIECES, *"{}[],'\"?|\t"]) | st.text(max_size=2), max_size=20))
def test_any_text_gives_a_config_or_an_error_with_a_line(pieces):
    try:
        outcome = parse_config("".join(pieces))
    except ConfigError as error:
        outcome = str(error).split(":")[1]
    assert isinstance(outcome, Config) or outcome.isdecimal()
