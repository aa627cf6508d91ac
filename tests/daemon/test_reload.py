from support.daemon import LIVE, mqtt_section

SPARE = '[monitor.spare]\nchannels = ["chip.temp2"]\nlearn = 100000\n'


def test_a_reload_keeps_what_it_can(live, chip, broker):
    live.start().wait_event("armed")
    chip.set(30)
    live.wait_event("raised")

    live.reload(LIVE + "lern = 5\n")
    assert 'tocsin.toml:15: monitor.pump.lern: is not a known key; did you mean "learn"' in live.log
    assert "lern" in live.status()["reload_problem"]
    live.wait_rows(5)

    live.reload(LIVE.replace("chip.*", "chip.tmep1"))
    assert 'did you mean "chip.temp1"' in live.status()["reload_problem"]
    live.wait_rows(5)

    # With the source changed too, this typo shows only once the new config runs.
    live.reload(LIVE.replace("10ms", "11ms") + "channel.tmep1.high = 50\n" + SPARE)
    live.wait_phase("failed")

    stricter = LIVE.replace("1000000", "9000000")
    live.reload(stricter + SPARE)
    live.wait_phase("learning", "spare")
    assert live.monitor()["phase"] == "alarm"
    assert live.status()["reload_problem"] is None

    subscriber = broker.subscribe()
    live.reload(mqtt_section(broker.url) + stricter)
    assert list(live.status()["monitors"]) == ["pump"]
    state = subscriber.wait("tocsin/site/pump/state")[0].json
    assert state["phase"] == "alarm"
    assert len(live.events("armed")) == 1

    live.reload(
        mqtt_section(broker.url) + stricter.replace("chip.*", "chip.temp1") + 'every = "20ms"\n'
    )
    assert subscriber.wait_event("cleared")["reason"] == "relearnt"
    assert [each["name"] for each in subscriber.wait_event("armed")["channels"]] == ["chip.temp1"]
    live.stop()


def test_a_reload_mends_a_monitor_that_had_failed(live):
    live.configure(LIVE + "channel.tmep1.high = 50\n" + SPARE).start()
    live.wait_phase("failed")
    assert "tmep1" in live.monitor()["notes"][0]
    live.wait_rows(5, "spare")
    live.reload(LIVE + "channel.temp1.high = 10\n" + SPARE)
    assert live.wait_event("limit_exceeded")["monitor"] == "pump"
