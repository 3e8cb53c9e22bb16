blueprint:
  name: Someone is recognised by their walk
  description: >-
    Acts once for each new acceptance by insole-id, and not again when Home Assistant or the broker restarts.
    The actions can use {{ user }}. Gait is a second factor, so do not let it unlock a door.
  domain: automation
  input:
    decision:
      name: Insoles
      selector:
        entity:
          filter:
            integration: mqtt
            domain: event
    person:
      name: Name
      description: As it was enrolled. Leave it empty for anyone who is enrolled.
      default: ""
      selector:
        text:
    actions:
      name: Actions
      selector:
        action:

mode: queued
triggers:
  # A state trigger would fire an old acceptance again after each reconnection.
  - trigger: event.received
    target:
      entity_id: !input decision
    options:
      event_type: [accepted]
variables:
  person: !input person
  user: "{{ trigger.to_state.attributes.user }}"
conditions:
  - condition: template
    value_template: "{{ (person | string) in ('', trigger.to_state.attributes.user) }}"
actions: !input actions
