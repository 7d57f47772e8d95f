"""How a proposal and its realised saving are printed."""

from pickwave.cli.analyse.proposal_view import ProposalOutput, show_proposal, show_realised
from pickwave.domain.slotting import SlottingProposed, SlottingRealised

GROUP = {
    "group": 1,
    "moves": [],
    "saving_m_per_day": 2300,
    "cost_m": 95,
    "minutes": 2,
    "payback_days": 0.4,
}
REALISED = {"moves": 3, "days": 5, "promised_m_per_day": 230, "realised_m_per_day": 204}


def printed(capsys, group, realised):
    names = {"site": "north", "proposal_id": "S1"}
    proposal = SlottingProposed(**names, reason="", walking_m_per_day=9000, groups=[group])
    show_proposal(proposal, {}, ProposalOutput(None, as_json=False))
    show_realised(SlottingRealised(**names, **realised))
    return capsys.readouterr().out


def test_each_promise_is_printed_with_its_range(capsys):
    text = printed(
        capsys,
        GROUP | {"saving_low_m_per_day": 1900, "saving_high_m_per_day": 2700},
        REALISED | {"promised_low_m_per_day": 0, "promised_high_m_per_day": 460},
    )
    assert "saves 2,300 m a day (likely 1,900 to 2,700 m), takes" in text
    assert "were to save 230 m a day (likely 0 to 460 m), and saved 204 m" in text


def test_a_proposal_that_was_stored_without_a_range_is_printed_without_one(capsys):
    text = printed(capsys, GROUP, REALISED)
    assert "saves 2,300 m a day, takes" in text
    assert "were to save 230 m a day, and saved 204 m" in text
