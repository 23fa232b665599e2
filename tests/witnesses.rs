//! Witnesses in both formats, read back as a validator would read them.

#[expect(dead_code, reason = "no JSON report is read here")]
mod common;
#[path = "common/competition.rs"]
mod competition;

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use common::propter;
use competition::folder_with;
use quick_xml::events::Event;
use serde_json::Value;

/// The attributes and the data of a GraphML element.
type Element = BTreeMap<String, String>;

struct Witnesses {
    yaml: Value,
    graph: Element,
    nodes: Vec<Element>,
    edges: Vec<Element>,
}

fn witnesses(name: &str, program: &str, arguments: &[&str]) -> Witnesses {
    let folder = folder_with(&[(name, program)]);
    let output = propter(folder.path(), &[&[name, "--witness=w.yml", "--witness=w.graphml"], arguments].concat());
    assert_eq!(output.stderr, "", "{}", output.stdout);
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let (xml, mut elements, mut declared) = (read("w.graphml"), Vec::<(String, Element)>::new(), Vec::new());
    let mut reader = quick_xml::Reader::from_str(&xml);
    loop {
        let tag = match reader.read_event().unwrap() {
            Event::Start(tag) => tag,
            Event::Eof => break,
            _ => continue,
        };
        let attributes = tag.attributes().map(Result::unwrap);
        let attributes: Element = attributes.map(|pair| (pair.key.0.into(), pair.value.into())).collect();
        match tag.name().0 {
            "key" => declared.push(attributes["id"].clone()),
            "data" => {
                assert!(declared.contains(&attributes["key"]));
                let text = reader.read_text(tag.name()).unwrap();
                let text = quick_xml::escape::unescape(&text).unwrap().into();
                elements.last_mut().unwrap().1.insert(attributes["key"].clone(), text);
            }
            name => elements.push((name.into(), attributes)),
        }
    }
    let all = |tag: &str| elements.iter().filter(|own| own.0 == tag).map(|own| own.1.clone()).collect::<Vec<_>>();
    let yaml = yaml_serde::from_str::<Value>(&read("w.yml")).unwrap()[0].take();
    Witnesses { yaml, graph: all("graph").remove(0), nodes: all("node"), edges: all("edge") }
}

impl Witnesses {
    fn waypoints(&self) -> impl Iterator<Item = &Value> {
        let segments = self.yaml["content"].as_array().unwrap().iter();
        segments.flat_map(|segment| segment["segment"].as_array().unwrap()).map(|entry| &entry["waypoint"])
    }

    /// A line for each waypoint: action, type, thread, place and constraint.
    fn sequence(&self) -> Vec<String> {
        let line = |waypoint: &Value| {
            let place = format!("{}:{}", waypoint["location"]["line"], waypoint["location"]["column"]).into();
            let parts = [
                &waypoint["action"],
                &waypoint["type"],
                &waypoint["thread_id"],
                &place,
                &waypoint["constraint"]["value"],
            ];
            let text = |part: &Value| part.as_str().map_or(part.to_string(), String::from);
            parts.into_iter().filter(|part| !part.is_null()).map(text).collect::<Vec<_>>().join(" ")
        };
        self.waypoints().map(line).collect()
    }

    /// A line for each edge, after checking that they form one path from the entry.
    fn path(&self) -> Vec<String> {
        let mut node = &self.marked("entry").unwrap()["id"];
        for edge in &self.edges {
            assert_eq!(&edge["source"], node);
            node = &edge["target"];
        }
        assert_eq!(node, &self.marked("violation").xor(self.marked("cyclehead")).unwrap()["id"]);
        let keys = ["threadId", "startline", "createThread", "enterFunction", "assumption", "enterLoopHead"];
        let line = |edge: &Element| keys.iter().filter_map(|&key| edge.get(key).cloned()).collect::<Vec<_>>().join(" ");
        self.edges.iter().map(line).collect()
    }

    fn marked(&self, key: &str) -> Option<&Element> {
        self.nodes.iter().find(|node| node.contains_key(key))
    }
}

const HANDOVER: &str = "#include <pthread.h>
void reach_error(void); int __VERIFIER_nondet_int(void);
int x;
void *work(void *unused) {
\tif (x == 1)   x = 2;
\treturn 0;
}
int main(void) {
  pthread_t t;
  pthread_create(&t, 0,
                 work, 0);
  x = __VERIFIER_nondet_int();
  if (x == 2 && N) return 0;
  pthread_join(t, 0);
}
";

#[test]
fn a_concurrent_violation_names_its_threads_in_the_order_of_the_run() {
    let program = HANDOVER.replace("x = __VERIFIER_nondet_int();", "x = __VERIFIER_nondet_int() == 7;").replace(
        "if (x == 2 && N) return 0;\n  pthread_join(t, 0);",
        "pthread_join(t, 0);\n  if (x == 2) reach_error();",
    );
    let found = witnesses("a.c", &program, &["-p", "unreach-call.prp"]);
    let sequence = found.sequence();
    let expected = [
        "follow function_enter 0 11:25",
        "follow function_return 0 12:29 \\result == 7",
        "follow assumption 0 13:3 1",
        "follow assumption 1 5:16 1",
        "follow assumption 0 14:3 1",
        "follow target 0 14:15",
    ];
    assert_eq!(sequence.iter().filter(|line| expected.contains(&line.as_str())).collect::<Vec<_>>(), expected);
    assert_eq!(found.yaml["metadata"]["format_version"], "2.2");
    let path = ["0 0 main", "0 10 1", "0 12 \\result == 7;", "1 work", "1 5", "1 5", "0 13", "0 14", "0 14"];
    assert_eq!(found.path(), path);
}

#[test]
fn a_race_ends_in_both_accesses() {
    let found = witnesses("a.c", HANDOVER, &["-p", "no-data-race.prp", "-DN=0"]);
    let last = found.yaml["content"].as_array().unwrap().last().unwrap()["segment"].as_array().unwrap();
    let mut targets = found.sequence().split_off(found.waypoints().count() - last.len());
    targets.sort();
    assert!(targets[0].starts_with("follow target 0 1") && targets[1].starts_with("follow target 1 5:"), "{targets:?}");
    assert!(found.path().contains(&"1 work".into()));
    assert_eq!(found.graph["specification"], "CHECK( init(main()), LTL(G ! data-race) )");
}

const INPUTS: &str = "void reach_error(void); int __VERIFIER_nondet_int(void); double __VERIFIER_nondet_double(void);
unsigned long __VERIFIER_nondet_ulong(void);
int main(void) {
  for (int i = 1; i < 4; i++) /* é */ if (__VERIFIER_nondet_int() != -5 * i) return 0;
  if (!(__VERIFIER_nondet_int() == 3 || 1 + 1 == 3) || __VERIFIER_nondet_int() != 4) return 0;
  if (__VERIFIER_nondet_ulong() == -2ul && __VERIFIER_nondet_double() == 0.0) reach_error();
}
";

#[test]
fn the_inputs_lead_a_native_run_to_the_error() {
    let found = witnesses("a.c", INPUTS, &["-p", "unreach-call.prp"]);
    let mut values = String::new();
    for waypoint in found.waypoints().filter(|waypoint| waypoint["type"] == "function_return") {
        let at = |key: &str| waypoint["location"][key].as_u64().unwrap() as usize;
        let before: String = INPUTS.lines().nth(at("line") - 1).unwrap().chars().take(at("column")).collect();
        assert!(before.ends_with("()"), "{before}");
        values += &(waypoint["constraint"]["value"].as_str().unwrap().replace("\\result ==", "") + ",");
    }
    assert_eq!(
        found.sequence()[3..5],
        ["follow function_return 5:31 \\result == 3", "follow function_return 5:78 \\result == 4"]
    );
    assert_eq!(found.path().len(), 1 + 7 + 1, "main, the inputs and the target");
    let harness = format!(
        "#include <stdlib.h>\nlong double values[] = {{{values}}}, *next = values;\nvoid reach_error(void) {{ exit(9); }}\n\
         #define INPUT(type, name) type __VERIFIER_nondet_##name(void) {{ return *next++; }}\n\
         INPUT(int, int) INPUT(unsigned long, ulong) INPUT(double, double)\n"
    );
    let folder = folder_with(&[("a.c", INPUTS), ("harness.c", &harness)]);
    assert!(Command::new("cc").current_dir(&folder).args(["a.c", "harness.c"]).status().unwrap().success());
    assert_eq!(Command::new(folder.path().join("a.out")).status().unwrap().code(), Some(9));
}

#[test]
fn graphml_names_the_variable_that_takes_an_input_unchanged() {
    let program = "void reach_error(void); int __VERIFIER_nondet_int(void); int global;
int main(void) {
  int local = __VERIFIER_nondet_int();
  global = __VERIFIER_nondet_int();
  _Bool narrow = __VERIFIER_nondet_int();
  if (local == 1 && global == -2 && narrow) reach_error();
}";
    let found = witnesses("a.c", program, &["-p", "unreach-call.prp"]);
    let (path, third) = (found.path(), found.sequence()[2].rsplit(' ').next().unwrap().to_string());
    assert_eq!(path[1..3], ["3 local == 1;", "4 global == -2;"]);
    assert_eq!(path[3], format!("5 {} == {third};", if third == "1" { "narrow" } else { "\\result" }));
}

#[test]
fn an_endless_run_is_a_lasso() {
    let program = |rest: &str| format!("int __VERIFIER_nondet_int(void);\nint main(void) {{\n  {rest}\n}}\n");
    let fed = witnesses("a.i", &program("while (__VERIFIER_nondet_int() == 3) {}"), &["-p", "termination.prp"]);
    assert_eq!(fed.sequence().last().unwrap(), "cycle function_return 3:32 \\result == 3");
    assert!(fed.path().ends_with(&["3 \\result == 3;".into(), "true".into()]), "{:?}", fed.path());

    let empty = program("int n = __VERIFIER_nondet_int();\n  while (n == 5);");
    let empty = witnesses("a.i", &empty, &["-p", "termination.prp"]);
    assert_eq!(empty.sequence()[1..], ["follow function_return 3:33 \\result == 5", "cycle branching 4:3 true"]);
    assert!(empty.path().ends_with(&["true".into(), "4".into(), "true".into()]));

    let jumps = witnesses("a.i", &program("again: goto again;"), &["-p", "termination.prp"]);
    assert_eq!(jumps.sequence().last().unwrap(), "cycle assumption 3:3 1");
}

#[test]
fn a_memory_witness_names_the_part_that_is_violated() {
    let program =
        "void *malloc(unsigned long), free(void *);\nint main(void) {\n  int *p = malloc(4);\n  free(p + N);\n}\n";
    let faulty = witnesses("a.c", program, &["-p", "valid-memsafety.prp", "-DN=1"]);
    assert_eq!(faulty.yaml["metadata"]["task"]["specification"], "CHECK( init(main()), LTL(G valid-free) )");
    assert_eq!(faulty.sequence(), ["follow target 4:3"]);
    let claims = |property| witnesses("a.c", program, &["-p", property, "-DN=0"]).yaml["metadata"]["task"].to_string();
    assert!(claims("valid-memsafety.prp").contains("memtrack") && !claims("memory").contains("memtrack"));
}

#[test]
fn a_correctness_witness_names_the_task_whatever_the_file_is_called() {
    let name = "a <&> \"b\": #c.i";
    let found = witnesses(name, "int main(void) {}\n", &["-p", "no-overflow.prp", "--data-model", "ILP32"]);
    let hash = "b8c1309d42645c08ee359ea7b28a851dc99fe1e9b8e34e365e67d917b795652c";
    let task = &found.yaml["metadata"]["task"];
    assert_eq!((&task["input_file_hashes"][name], &task["data_model"]), (&hash.into(), &"ILP32".into()));
    assert_eq!(found.yaml["entry_type"], "invariant_set");
    let graph = ["witness-type", "programfile", "programhash", "architecture"].map(|key| found.graph[key].as_str());
    assert_eq!(graph, ["correctness_witness", name, hash, "32bit"]);
    assert!(found.marked("entry").is_some() && found.marked("violation").is_none());
}

#[test]
fn no_file_is_left_where_there_is_no_witness() {
    let spins = "#include <pthread.h>\n_Atomic int flag; pthread_t t;\nvoid *set(void *p) { flag = 1; return 0; }\n\
        int main(void) { pthread_create(&t, 0, set, 0); while (!flag) {} }";
    let folder = folder_with(&[("a.c", spins), ("b.c", "int b;"), ("u.c", "int main(void) { __asm__(\"cli\"); }")]);
    let count = |folder: &Path| folder.read_dir().unwrap().count();
    let before = count(folder.path());
    let cases: [(&[&str], i32, &str); 6] = [
        (&["u.c", "--witness=w.yml"], 3, "no verdict has a witness"),
        (&["a.c", "-p", "termination", "--witness=w.yml"], 0, "no verdict has a witness"),
        (&["a.c", "--witness=w.xml"], 2, "must end in .graphml or .yml"),
        (&["a.c", "b.c", "--witness=w.graphml"], 2, "a program of one file"),
        (&["a.c", "--witness=w.yml", "--witness=absent/w.yml"], 2, "absent/w.yml: cannot write the file"),
        (&["absent.c", "--witness=w.yml"], 2, "absent.c: cannot read the file"),
    ];
    for (arguments, status, message) in cases {
        let output = propter(folder.path(), arguments);
        assert!(output.status == status && output.stderr.contains(message), "{arguments:?}: {}", output.stderr);
        assert_eq!(count(folder.path()), before);
    }
}

#[test]
fn misuse_and_abort_have_no_witness() {
    let folder = tempfile::tempdir().unwrap();
    let source = "#include <pthread.h>\npthread_mutex_t m;\nint main(void) { pthread_mutex_unlock(&m); }\n";
    std::fs::write(folder.path().join("a.c"), source).unwrap();
    for (properties, status, cause) in [
        (&["-p", "misuse", "-p", "abort"][..], 2, "no witness format can state `misuse` or `abort`"),
        (&[], 1, "no witness can state this violation of `misuse`, so w.yml is not written"),
    ] {
        let output = common::propter(folder.path(), &[&["a.c", "--witness", "w.yml"], properties].concat());
        assert!(output.status == status && output.stderr.contains(cause), "{}", output.stderr);
        assert!(!folder.path().join("w.yml").exists());
    }
}
