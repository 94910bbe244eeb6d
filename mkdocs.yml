site_name: surrel
strict: true
theme: readthedocs
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_source: false
nav:
  - index.md
  - Using it:
      - first-study.md
      - assessment.md
      - limit-states.md
      - coupling.md
      - calculix.md
      - adapters.md
      - campaigns.md
      - existing.md
      - responses.md
      - decisions.md
      - python.md
      - extending.md
  - Understanding it:
      - models.md
      - report.md
      - rough.md
      - theory.md
  - Reference:
      - study-file.md
      - tables.md
      - reference/api.md
      - reference/benchmarks.md
      - reference/verification.md
      - reference/cache.md
      - reference/architecture.md
