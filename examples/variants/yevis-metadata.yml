id: 329b7a93-6d89-4d83-b157-c4e89bdb7b1d
version: 1.0.0
license: Apache-2.0
authors:
  - name: The sapporo-ext project
    github_account: ""
workflow:
  name: Small variants
  readme: README.md
  language: {type: CWL, version: v1.2}
  files:
    - {url: cwl/main.cwl, target: cwl/main.cwl, type: primary}
  testing:
    - id: two_samples
      expected_crate: expected.json  # Made from the outputs of a run by `sapporo-ext pack`.
      files:
        - {url: cwl/params.json, target: cwl/params.json, type: wf_params}
        - {url: data/reference.fa, target: data/reference.fa, type: other}
        - {url: data/alpha.sam, target: data/alpha.sam, type: other}
        - {url: data/beta.sam, target: data/beta.sam, type: other}
