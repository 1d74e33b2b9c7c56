site_name: torchmoo
site_description: Multi-objective optimisation on PyTorch tensors
theme:
  name: readthedocs
  navigation_depth: 2
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - tables
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_options:
              warn_missing_types: false
nav:
  - index.md
  - Guides:
      - stating-problems.md
      - running.md
      - choosing.md
      - gradients.md
      - tuning.md
      - optuna.md
      - comparing.md
      - long-jobs.md
      - troubleshooting.md
      - from-pymoo.md
  - Reference:
      - api.md
      - Algorithms:
          - algorithms/index.md
          - algorithms/auto.md
          - algorithms/descent.md
          - algorithms/rivals.md
          - algorithms/many-objective.md
          - algorithms/baselines.md
          - algorithms/mocs.md
          - algorithms/mopso-osm.md
          - algorithms/nmoga.md
          - algorithms/mopso-eda.md
          - algorithms/adrmopso.md
      - problems.md
      - indicators.md
      - plots.md
      - experiments.md
      - cli.md
      - formats.md
  - Figures:
      - performance.md
      - algorithms/auto-figures.md
      - tuning-figures.md
      - figures.md
      - algorithms/figures.md
      - reproduction.md
  - Contributors:
      - contributing.md
      - architecture.md
      - extending.md
