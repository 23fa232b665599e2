- entry_type: violation_sequence
  metadata: {format_version: '2.2'}
  content:
  - segment:
    - waypoint: {type: branching, action: avoid, constraint: {value: 'false'}, location: {file_name: a.c, line: 8}}
    - waypoint: {type: function_enter, action: follow, thread_id: 0, location: {file_name: a.c, line: 9, column: 32}}
  - segment:
    - waypoint:
        type: function_return
        action: follow
        thread_id: 1
        constraint: {value: \result == -7, format: ext_c_expression}
        location: {file_name: a.c, line: 4, column: 29}
  - segment:
    - waypoint: {type: target, action: follow, thread_id: 0, location: {file_name: a.c, line: 10}}
    - waypoint: {type: target, action: follow, thread_id: 1, location: {file_name: a.c, line: 5}}
