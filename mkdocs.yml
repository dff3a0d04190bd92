site_name: qdecode
site_description: A decoder for quantum LDPC codes and circuit-level noise
strict: true
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
theme:
  name: material
  font: false # the site asks nothing of the internet
  features: [navigation.sections, content.code.copy]
extra_css: [site.css]
hooks: [scripts/manual.py]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true, toc_depth: 3}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [service]
          options:
            extensions: ["scripts/manual.py:AsAtRunTime"]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - The library:
      - Decoders: decoders.md
      - How auto works: auto.md
      - Confidence and post-selection: confidence.md
      - Measurements, erasures and loss: measurements.md
      - Learning the noise: learning.md
      - Rounds as they arrive: rounds.md
      - Files and limits: formats.md
      - From ldpc or PyMatching: migrating.md
      - Commands and plug-ins: commands.md
      - Sweeps and plots: sweeps.md
      - API reference: reference.md
  - The server:
      - HTTP and WebSockets: api.md
      - The Python client: client.md
      - The console: console.md
      - Latency: latency.md
      - Operations: operations.md
      - Deployment: deployment.md
      - The store: store.md
  - Evidence:
      - Benchmarks: benchmarks.md
      - The paper: paper.md
  - Architecture: architecture.md
