import tomllib

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pickwave.cli.common.settings_file import set_values
from pickwave.connectors.files.text import read_text
from pickwave.domain.errors import PickwaveError


@settings(max_examples=20)
@given(st.text(st.characters(max_codepoint=0x2FF)))
@example("\"'\\\n[wms.x]\x7f")
@example("e\u0301\U0001f4e6")
def test_any_text_comes_back_as_it_was_given(tmp_path, text):
    path = tmp_path / "p.toml"
    set_values(path, {("wms", "a.b"): {"user": text, "bay_m": 1.5}})
    assert tomllib.loads(read_text(path, "TOML")) == {"wms": {"a.b": {"user": text, "bay_m": 1.5}}}


def test_comments_line_endings_and_what_only_looks_like_the_section_are_kept(tmp_path):
    path = tmp_path / "p.toml"
    start = '[sites.a]\r\n# Why.\r\nmode = "push"\r\n'
    rest = (
        '[x]\r\ntext = """\r\n[sites.a]\r\nmode = "push"\r\n"""\r\n[sites.b]\r\nmode = "push"\r\n'
    )
    path.write_bytes((start + rest).encode())
    set_values(path, {("sites", "a"): {"mode": "shadow"}})
    assert path.read_bytes().decode() == start.replace("push", "shadow") + rest


def test_a_file_that_cannot_be_edited_safely_is_left_as_it_is(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text("sites = {b = {}}")
    with pytest.raises(PickwaveError, match=r"Write it as a section, \[sites.a\]"):
        set_values(path, {("wms", "a"): {"kind": "odoo"}, ("sites", "a"): {"mode": "shadow"}})
    assert path.read_text() == "sites = {b = {}}"
