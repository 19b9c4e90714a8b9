"""What `info` says of uncertain matrices."""

import policycast as pc


def test_info_lists_each_law(shell, ask):
    deck = pc.read_model("example:deck", parameters={"prior": 1})
    draws = pc.MatrixDraws([technique.readings for technique in deck.parts.inspections.values()])
    pc.write_model(pc.with_uncertainty(deck, readings={"i1": draws, "i2": "i1"}), "deck.toml")
    wear, first, second = ask("info deck.toml")["uncertain"]
    assert (wear["matrix"], wear["rows"], wear["strength"]["most"], wear["prior"]) == (
        "deterioration",
        4,
        7,
        1,
    )
    assert (first["draws"], second["same_as"]) == (3, "i1")
    assert "Dirichlet, strength 7, prior 1 (upper)" in shell("info deck.toml").out
    assert ask("info example:tiger")["uncertain"] == []
