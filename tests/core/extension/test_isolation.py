"""What one plugin does, or calls its components, must not disable another."""

from pathlib import Path

import pytest

import nadc_core
from nadc_core import PluginWarning, ProductError, UsageError
from nadc_core.plugin import Command, Option, Processor, Reader, Variable, Writer
from tests.plugins import numbers_reader, plug_in


@pytest.fixture(autouse=True)
def numbers():
    Path("numbers").write_text("NUMBERS 1 2 3")


def raising(error):
    def function(*arguments):
        raise error

    return function


def attrs_of(path, **options):
    with nadc_core.open(path, **options) as product:
        return product.attrs


def test_a_reader_that_fails_to_test_a_file_only_warns(monkeypatch, sample):
    plug_in(monkeypatch, readers=[Reader("careless", "", raising(IndexError("too short")), None)])
    with pytest.warns(PluginWarning, match="reader 'careless' of plugin 'stranger' .* IndexError: too short"):
        assert attrs_of(sample("scia-rv2"))


def test_a_readers_complaint_counts_only_where_no_other_claims_the_file(monkeypatch, sample):
    plug_in(monkeypatch, readers=[Reader("strict", "", raising(ProductError("file", "looks damaged")), None)])
    assert attrs_of(sample("scia-rv2"))
    with pytest.raises(ProductError, match="looks damaged"):
        nadc_core.open("numbers")


def test_two_plugins_share_a_flag_and_each_parses_it_in_its_own_way(monkeypatch, sample, nadc):
    plug_in(monkeypatch, readers=[numbers_reader(("cloud",))], options=[Option("cloud", "", float, 1.0)])
    assert attrs_of("numbers")["cloud"] == "1.0"
    for keyword in ("cloud", "stranger_cloud"):
        attrs = attrs_of("numbers", **{keyword: "0.25"})
        assert (attrs["cloud"], "cloud" in attrs["given"].split()) == ("0.25", True)
    nadc("convert", "numbers", "--cloud", "0.25")
    nadc("convert", sample("gome-l2"), "--cloud", "0,0.3")
    assert "--cloud: expected the numbers MIN,MAX" in nadc("convert", sample("gome-l2"), "--cloud", 0.25, status=2).err
    assert "--cloud: could not convert" in nadc("convert", "numbers", "--cloud", "0,0.3", status=2).err
    assert "does not apply" in nadc("convert", sample("gome-l2"), "--stranger-cloud", 0.25, status=2).err
    with pytest.raises(UsageError, match="--cloud"):
        nadc_core.open("absent", cloud="neither")


@pytest.mark.parametrize("name", ["cloud", "jobs"])
def test_an_option_that_cannot_share_its_flag_gets_the_plugins_name(name, monkeypatch, nadc):
    with pytest.warns(PluginWarning, match=f"is called 'stranger_{name}'"):
        plug_in(monkeypatch, readers=[numbers_reader((name,))], options=[Option(name, "", default=False)])
    assert attrs_of("numbers")[name] == "False"
    assert attrs_of("numbers", **{f"stranger_{name}": True})[name] == "True"
    nadc("convert", "numbers", f"--stranger-{name}")


def test_an_option_named_like_an_argument_of_a_command_leaves_that_command_working(monkeypatch, nadc):
    plug_in(monkeypatch, readers=[numbers_reader(("title",))], options=[Option("title", "")])
    assert "Default: type, data set and time" in " ".join(nadc("quicklook", "--help").out.split())


def test_a_writer_or_command_whose_name_is_taken_is_still_there(monkeypatch, nadc):
    writer = Writer("ascii", "", lambda product, output, options: output.file().write_text("mine"), ".txt")
    with pytest.warns(PluginWarning, match="is called 'stranger-(ascii|info)'"):
        plug_in(
            monkeypatch, readers=[numbers_reader()], writers=[writer], commands=[Command("info", lambda: print(1), "")]
        )
    nadc("convert", "numbers", "--to", "stranger-ascii")
    assert Path("numbers.txt").read_text() == "mine"
    assert (nadc("stranger-info").out, "NUMBERS" in nadc("info", "numbers").out) == ("1\n", True)


def fail_while_computing(product, options):
    lazy = Variable(raising(ZeroDivisionError("no gain")), ("record",))
    product.groups["data"] = product["data"].assign(lambda block, rows: {"extra": lazy})


@pytest.mark.parametrize("run", [raising(ZeroDivisionError("no gain")), fail_while_computing])
def test_the_message_of_any_other_error_names_the_plugin(run, monkeypatch, capsys):
    from nadc_core.cli import main

    plug_in(monkeypatch, readers=[numbers_reader()], processors=[Processor("faulty", "", lambda product: True, run)])
    assert main(["convert", "numbers"]) == 1
    assert "unexpected ZeroDivisionError in plugin 'stranger': no gain" in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["numbers"]


def test_a_command_may_have_its_own_v(monkeypatch, nadc):
    from typing import Annotated

    import typer

    def show(value: Annotated[int, typer.Option("-v")] = 0):
        print(value)

    plug_in(monkeypatch, commands=[Command("show", show, "")])
    assert nadc("show", "-v", 3, "--verbose").out == "3\n"
