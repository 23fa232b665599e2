- entry_type: invariant_set
  metadata:
    format_version: '2.1'
    task: {specification: 'G ! call(reach_error())', data_model: ILP32, language: C, input_file_hashes: {a.c: '00'}}
  content:
  - invariant:
      type: location_invariant
      location: {file_name: a.c, line: 7, column: 3, function: main}
      value: held || (count) queue->items[2].size == 10
      format: c_expression
  - invariant:
      type: loop_transition_invariant
      location: {file_name: a.c, line: 9}
      value: n - i < \at(n, AnyPrev) - \at(i, AnyPrev)
      format: ext_c_expression
- entry_type: ghost_instrumentation
  metadata: {format_version: '2.1'}
  content:
    ghost_variables:
    - {name: held, scope: global, type: int, initial: {value: '0', format: c_expression}}
    ghost_updates:
    - location: {file_name: a.c, line: 6, column: 3}
      updates: [{variable: held, value: '1', format: c_expression}]
