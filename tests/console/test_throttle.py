from hil.console.throttle import Throttle


def test_a_flood_is_refused_but_never_a_stop_nor_the_other_role():
    refusal, act = Throttle().refusal, {"act": {}}
    answers = [refusal("operator", act, n / 1000) for n in range(200)]
    assert answers[:50] == [None] * 50
    assert all("more than 50 commands" in answer for answer in answers[50:])
    assert refusal("operator", {"stop": None}, 0.3) is None
    assert refusal("instructor", act, 0.3) is None
    assert refusal("operator", act, 1.3) is None
