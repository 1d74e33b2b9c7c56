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
  - Guide:
      - running.md
      - stating-problems.md
      - gradients.md
      - long-jobs.md
      - experiments.md
      - tuning.md
      - tuning-figures.md
      - optuna.md
      - plots.md
      - cli.md
      - from-pymoo.md
  - Algorithms:
      - algorithms/index.md
      - algorithms/auto.md
      - algorithms/auto-figures.md
      - algorithms/mocs.md
      - algorithms/mopso-osm.md
      - algorithms/nmoga.md
      - algorithms/mopso-eda.md
      - algorithms/adrmopso.md
      - algorithms/rivals.md
      - algorithms/more-rivals.md
      - algorithms/baselines.md
      - algorithms/many-objective.md
      - reproduction.md
  - Reference:
      - api.md
      - problems.md
      - indicators.md
      - performance.md
      - formats.md
  - Developing:
      - architecture.md
      - extending.md
