"""Run by Home Assistant's own Python: its core with only MQTT and automations, and so with no discovery,
analytics or cloud. It prints each change of state, and each event `greeted`, as a line of JSON.

    python home_assistant_core.py CONFIG_FOLDER BROKER_PORT HTTP_PORT
"""

import asyncio
import json
import sys

from homeassistant import auth, bootstrap, config, config_entries, core, loader
from homeassistant.setup import async_setup_component


def report(*fields):
    print(json.dumps(fields), flush=True)


@core.callback
def on_change(event):
    new = event.data["new_state"]
    report(event.data["entity_id"], new and new.state)


@core.callback
def on_greeting(event):
    report("greeted", event.data["who"])


async def main(folder, broker_port, http_port):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    settings = await config.async_hass_config_yaml(hass)
    settings["http"] = {"server_host": ["127.0.0.1"], "server_port": int(http_port)}
    hass.bus.async_listen("state_changed", on_change)
    hass.bus.async_listen("greeted", on_greeting)
    for name in ("homeassistant", "http", "input_boolean", "automation"):
        assert await async_setup_component(hass, name, settings), name
    await hass.async_start()
    flows = hass.config_entries.flow
    form = await flows.async_init("mqtt", context={"source": "user"})
    answers = {"broker": "127.0.0.1", "port": int(broker_port)}
    if "other_settings" in map(str, form["data_schema"].schema):
        answers["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    report("mqtt", (await flows.async_configure(form["flow_id"], answers))["type"])
    await asyncio.Event().wait()


asyncio.run(main(*sys.argv[1:]))
