"""The band of an audited pf, and how it is expected to shrink."""

import pytest

from surrel.refinement.band import AuditErrors

KINKED = AuditErrors(0.1, 0, 0, 0.3, audits=40, made=140, is_noisy=False, has_many_inputs=True)


@pytest.mark.parametrize("band", [0, 0.3, 1, 4, 50])
def test_what_may_be_hidden_raises_only_the_upper_end(band):
    found = KINKED._replace(band=band).band_around(1e-3)
    assert found.lower == pytest.approx(1e-3 * (0.9 / 1.1) ** 0.5)
    assert 1e-3 < found.pf <= 1.1e-3 < found.upper


def test_scatter_takes_four_times_the_audit_for_half_the_error():
    noisy = KINKED._replace(audits=400, made=600, is_noisy=True, has_many_inputs=False)
    later = noisy.after(3000)
    assert later.audits == 1600
    assert later.misses == pytest.approx(0.05, rel=0.02)


def test_a_surprise_does_not_rule_the_forecast():
    surprised = KINKED._replace(band=4)
    assert surprised.is_passing
    assert not KINKED.is_passing
    assert surprised.after(300).hidden < 2 * KINKED.after(300).hidden


def test_one_wild_audit_run_fades_as_the_count_and_not_as_its_root():
    wild = KINKED._replace(audits=400, made=600, is_noisy=True, has_many_inputs=False, surprise=1)
    assert wild.after(3000).misses == pytest.approx(0.025, rel=0.02)
