blueprint:
  name: Someone else is wearing these
  description: >-
    Acts when insole-id finds that a pair is worn by someone who is not enrolled, or who is not its owner.
    The actions can use {{ user }}, which is empty unless that person is enrolled.
  domain: automation
  input:
    wearing:
      name: Insoles
      description: The pair's Wearing sensor.
      selector:
        entity:
          filter:
            integration: mqtt
            domain: sensor
            device_class: enum
    lasting:
      name: For at least
      description: A short wait lets a false alarm clear, as the owner walks on.
      default:
        seconds: 30
      selector:
        duration:
    actions:
      name: Actions
      selector:
        action:

mode: queued
triggers:
  - trigger: state
    entity_id: !input wearing
    to: other
    for: !input lasting
variables:
  user: "{{ trigger.to_state.attributes.user or '' }}"
conditions:
  # After an outage the same wearer is announced again. That acts only if it may be news.
  - condition: template
    value_template: >-
      {{ trigger.from_state is not none and trigger.from_state.state not in ('unavailable', 'unknown')
         or this.attributes.last_triggered is none
         or now() - this.attributes.last_triggered > timedelta(hours=1) }}
actions: !input actions
