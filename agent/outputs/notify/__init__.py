"""The [notify.NAME] sections: messages to phones, mail and chat."""
