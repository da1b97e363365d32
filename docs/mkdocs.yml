site_name: sklearn_linespec
docs_dir: manual
site_dir: ../site
theme:
  name: readthedocs
  highlightjs: false
nav:
  - Getting started: index.md
  - Which method: choosing.md
  - Conventions: conventions.md
  - Tables and times: input.md
  - The band and aliases: band.md
  - Refinement and significance: significance.md
  - Noise, instruments and outliers: noise.md
  - Shapes and channels: shapes.md
  - Forecasting and expected lines: forecasting.md
  - Damped lines: decay.md
  - Methods:
      - SparSpec: methods/sparspec.md
      - GIST: methods/gist.md
      - SCSA: methods/scsa.md
      - SureIR: methods/sure_ir.md
      - GridlessSPICE: methods/gridless_spice.md
  - Tuning and pipelines: tuning.md
  - Many series: many_series.md
  - Measured figures: benchmarks.md
  - API: api.md
  - Development: development.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The estimators' docstrings are put together on import.
            force_inspection: true
            inherited_members: [fit, predict, predict_components, score]
            filters: ["!^_", "!^set_.*_request$"]
            show_bases: false
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_signature: false
            heading_level: 3
