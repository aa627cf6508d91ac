blueprint:
  name: Tocsin phone notice
  description: >-
    Tells a phone of Tocsin's problems, with Seen and Accept buttons.
    The buttons need commands = ["seen", "accept"] under [mqtt] on the gateway.
  domain: automation
  input:
    phone:
      name: Phone
      description: The companion app's action, such as notify.mobile_app_pixel.
      selector:
        text:
    monitors:
      name: Monitors
      description: PREFIX/DEVICE/MONITOR, where + stands for any device or monitor.
      default: tocsin/+/+
      selector:
        text:
    least_severity:
      name: Least severity
      default: warning
      selector:
        select:
          options: [warning, critical]

# Events that were held through an outage come all at once.
mode: queued
max: 200

trigger_variables:
  monitors: !input monitors

variables:
  phone: !input phone
  least_severity: !input least_severity

triggers:
  - trigger: mqtt
    topic: "{{ monitors }}/event"
    id: event
  - trigger: mqtt
    topic: "{{ monitors }}/reply"
    id: reply
  - trigger: event
    event_type: mobile_app_notification_action
    id: button

actions:
  - choose:
      # A button's action is AUTOMATION/COMMAND/PREFIX/DEVICE/MONITOR.
      - conditions: >-
          {{ trigger.id == 'button' and
             trigger.event.data.get('action', '').startswith(this.entity_id ~ '/') }}
        sequence:
          - action: mqtt.publish
            data:
              topic: "{{ trigger.event.data.action.split('/', 2)[2] }}/command"
              payload: >-
                {{ {'command': trigger.event.data.action.split('/')[1], 'id': this.entity_id,
                    'by': phone | replace('notify.', '') | replace('mobile_app_', '')} | to_json }}
              qos: 1

      # The reply says what an Accept made normal, or why a button did nothing.
      - conditions: "{{ trigger.id == 'reply' and trigger.payload_json.id == this.entity_id }}"
        sequence:
          - action: "{{ phone }}"
            data:
              title: "{{ trigger.payload_json.device }} {{ trigger.payload_json.monitor }}"
              message: "{{ trigger.payload_json.message }}"

      - conditions: "{{ trigger.id == 'event' }}"
        sequence:
          - variables:
              event: "{{ trigger.payload_json }}"
              monitor: "{{ trigger.topic.rsplit('/', 1)[0] }}"
          - variables:
              place: "{{ event.device }} {{ event.monitor }}"
              severity: "{{ event.get('severity', 'critical') }}"
              # A notice replaces the one with the same tag, so a repeated event shows once.
              tag: >-
                {{ monitor }}/{{ event.channels[0].name if event.event.startswith('limit_')
                   else 'sensors' if event.event.startswith('sensor_') else event.event
                   if event.event == 'reminder' else 'alarm' }}
          - choose:
              - conditions: >-
                  {{ event.event in ['raised', 'changed', 'limit_exceeded', 'sensor_fault', 'reminder']
                     and severity in [least_severity, 'critical'] }}
                sequence:
                  - action: "{{ phone }}"
                    data:
                      title: "{{ severity | capitalize }}: {{ place }}"
                      message: "{{ [event.summary, event.get('advice')] | select | join('. ') }}"
                      data:
                        tag: "{{ tag }}"
                        # Or Android holds it back while the phone sleeps.
                        priority: high
                        ttl: 0
                        # Only what was learnt can be accepted: not a limit, nor a dropout.
                        actions: >-
                          {{ [{'action': this.entity_id ~ '/seen/' ~ monitor, 'title': 'Seen'},
                              {'action': this.entity_id ~ '/accept/' ~ monitor,
                               'title': 'Accept as normal', 'destructive': true}]
                             [:2 if event.event in ['raised', 'changed'] else 1] }}
              - conditions: "{{ event.event in ['cleared', 'limit_ok', 'sensor_ok'] }}"
                sequence:
                  # The end of a warning is no news to a phone that is told only what is critical.
                  - action: "{{ phone }}"
                    data:
                      title: "Over: {{ place }}"
                      message: >-
                        {{ event.summary if least_severity == 'warning' else 'clear_notification' }}
                      data:
                        tag: "{{ tag }}"
