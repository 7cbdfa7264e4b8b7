repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy, import order and generated files
        entry: scripts/lint
        language: script
        pass_filenames: false
        always_run: true
