import os

from surrel.campaign.claims import Claims

HOLDER = """
import time
from pathlib import Path
from surrel.campaign.claims import Claims
Claims(Path("claims")).take("a")
Path("holding").write_text("yes")
time.sleep(600)
"""


def test_one_owner_at_a_time(tmp_path):
    first, second = Claims(tmp_path), Claims(tmp_path)
    claim = first.take("a")
    assert claim and not second.take("a") and second.take("b")
    first.release(claim)
    assert second.take("a")


def test_a_killed_owner_loses_its_claim_at_once(lab):
    holder, claims = lab.spawn("-c", HOLDER), Claims(lab.folder / "claims")
    lab.until(lambda: lab.notes("holding"))
    assert not claims.take("a")
    holder.kill()
    holder.wait()
    assert claims.take("a")


def test_a_claim_from_another_machine_lapses_only_with_age(tmp_path):
    claim = Claims(tmp_path).take("a")
    foreign = claim.rename(tmp_path / f"{claim.name[:16]}-elsewhere-999999999-0")
    assert not Claims(tmp_path).take("a")
    os.utime(foreign, (0, foreign.stat().st_mtime - 200))
    assert Claims(tmp_path).take("a") and not foreign.exists()


def test_the_same_campaign_started_twice_makes_each_run_once(lab):
    lab.model("""
        note("workers", os.getppid())
        while len(set((HOME / "workers").read_text().split())) < 2:
            time.sleep(0.01)
        assert x != 7
        return x
    """)  # fmt: skip
    campaigns = [lab.start(range(20), workers=2) for _ in range(2)]
    assert [each.wait(60) for each in campaigns] == [0, 0]
    assert sorted(map(float, lab.notes("calls"))) == list(range(20))


def test_a_point_of_a_killed_campaign_is_taken_over(lab):
    lab.model('return x if (HOME / "hanging").exists() else hang()')
    first = lab.start([1])
    lab.until(lambda: lab.notes("hanging"))
    second = lab.start([1, 2])
    lab.until(lambda: "2.0" in lab.notes("calls"))
    assert lab.notes("calls") == ["1.0", "2.0"]
    first.kill()
    assert second.wait(60) == 0 and lab.stored() == {1: 1, 2: 2}
