<?xml version="1.0"?>
<!DOCTYPE benchmark PUBLIC "+//IDN sosy-lab.org//DTD BenchExec benchmark 2.3//EN" "https://www.sosy-lab.org/benchexec/benchmark-2.3.dtd">
<!-- For a checkout of SV-Benchmarks beside this file's folder. A run takes the tasks that list its property. -->
<benchmark tool="toolinfo.propter" timelimit="15 min" memlimit="15 GB" cpuCores="4">
  <resultfiles>**/witness.*</resultfiles>
  <option name="--witness">witness.yml</option>

  <!-- A task can have several properties. Within one run definition their logs and witnesses would collide. -->
  <rundefinition name="unreach-call">
    <tasks>
      <include>../sv-benchmarks/c/*/*.yml</include>
      <propertyfile>../sv-benchmarks/c/properties/unreach-call.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="no-data-race">
    <tasks>
      <include>../sv-benchmarks/c/*/*.yml</include>
      <propertyfile>../sv-benchmarks/c/properties/no-data-race.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="no-overflow">
    <tasks>
      <include>../sv-benchmarks/c/*/*.yml</include>
      <propertyfile>../sv-benchmarks/c/properties/no-overflow.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="valid-memsafety">
    <tasks>
      <include>../sv-benchmarks/c/*/*.yml</include>
      <propertyfile>../sv-benchmarks/c/properties/valid-memsafety.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="valid-memcleanup">
    <tasks>
      <include>../sv-benchmarks/c/*/*.yml</include>
      <propertyfile>../sv-benchmarks/c/properties/valid-memcleanup.prp</propertyfile>
    </tasks>
  </rundefinition>
  <rundefinition name="termination">
    <tasks>
      <include>../sv-benchmarks/c/*/*.yml</include>
      <propertyfile>../sv-benchmarks/c/properties/termination.prp</propertyfile>
    </tasks>
  </rundefinition>
</benchmark>
