"""Home Assistant's own core, MQTT integration and automations, with a stand-in for a phone.

Run by its own Python as `house.py FOLDER PORT`. It prints what happens as JSON lines, and takes
each line of its input as the action of a button that was pressed on the phone.
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.auth import auth_manager_from_config
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.setup import async_setup_component

AUTOMATION = {
    "alias": "Phone",
    "use_blueprint": {"path": "phone-notice.yaml", "input": {"phone": "notify.mobile_app_test"}},
}


def say(**news: object) -> None:
    print(json.dumps(news, default=str), flush=True)


@core.callback
def on_state(event: core.Event) -> None:
    if state := event.data["new_state"]:
        say(entity=state.entity_id, state=state.state, attributes=dict(state.attributes))


@core.callback
def on_notice(call: core.ServiceCall) -> None:
    say(notice=dict(call.data))


async def main(folder: str, port: int) -> None:
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    config = {"automation": [AUTOMATION]}
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth_manager_from_config(hass, [], [])
    await async_process_ha_core_config(hass, {})
    hass.bus.async_listen("state_changed", on_state)
    hass.services.async_register("notify", "mobile_app_test", on_notice)
    assert await async_setup_component(hass, "homeassistant", config)
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    plain = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    broker = {"broker": "127.0.0.1", "port": port, "other_settings": plain}
    flow = await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    assert flow["type"] == "create_entry", flow
    assert flow["result"].state is config_entries.ConfigEntryState.LOADED
    assert await async_setup_component(hass, "automation", config)
    await hass.async_start()
    while line := await asyncio.to_thread(sys.stdin.readline):
        hass.bus.async_fire("mobile_app_notification_action", {"action": line.strip()})
    await hass.async_stop()


logging.basicConfig(level=logging.WARNING)
asyncio.run(main(sys.argv[1], int(sys.argv[2])))
