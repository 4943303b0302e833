"""The ways to forecast, each of which gives an Outlook."""
