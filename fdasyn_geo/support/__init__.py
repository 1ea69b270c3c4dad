"""What every layer uses: messages, checks of options, safe writing, parallel work and pages."""
