"""The files of other dynamo codes: MagIC's decks, checkpoints and series, and LEOPACK's vectors."""
