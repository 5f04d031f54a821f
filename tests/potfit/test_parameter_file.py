"""potfit's parameter file, as people type it."""

from forcemill.formats.potfit.parameter_file import read_parameter_file


def test_a_value_with_a_blank_in_it_is_not_cut_in_silence(tmp_path, caplog):
    (tmp_path / "param").write_text("ntypes 2 # Cu and Ag\nstress_weight 2 000\n", encoding="utf-8")
    assert read_parameter_file(tmp_path / "param").given == {"ntypes": 2, "stress_weight": 2}
    (message,) = caplog.messages
    assert "line 2: stress_weight is 2; the rest of the line is ignored" in message
