# propter's entry for FM-Tools, where it is `data/propter.yml`.
# Only the submitter can fill in the values that say SUBMITTER.
id: propter
name: propter
description: A causality-based verifier for multithreaded C.
input_languages:
  - C
project_url: SUBMITTER
repository_url: SUBMITTER
spdx_license_identifier: MIT
benchexec_toolinfo_module: benchexec.tools.propter
fmtools_format_version: "2.0"
fmtools_entry_maintainers:
  - SUBMITTER # a user name on gitlab.com

maintainers:
  - orcid: SUBMITTER
    name: SUBMITTER
    institution: SUBMITTER
    country: SUBMITTER

versions:
  - version: "svcomp27"
    doi: SUBMITTER # that of one version of a Zenodo record, whose only file is the archive
    benchexec_toolinfo_options: ["--witness", "witness.yml"]
    required_ubuntu_packages:
      - gcc
      - gcc-multilib

competition_participations:
  - competition: "SV-COMP 2027"
    track: "Verification"
    tool_version: "svcomp27"
    jury_member:
      orcid: SUBMITTER
      name: SUBMITTER
      institution: SUBMITTER
      country: SUBMITTER
    participants:
      - name: SUBMITTER

techniques:
  - Bounded Model Checking
  - Concurrency Support
  - Explicit-Value Analysis
  - Numeric Interval Analysis
  - Ranking Functions

frameworks_solvers:
  - Z3

literature: []
