<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Köln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
   <node id="Bonn"><coordinates><x>7.1</x><y>50.73</y></coordinates></node>
   <node id="Trier"><coordinates><x>6.64</x><y>49.75</y></coordinates></node>
   <node id="Aachen"><coordinates><x>6.08</x><y>50.78</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>Köln</source><target>Bonn</target><preInstalledModule><capacity>1000</capacity></preInstalledModule></link>
   <link id="L2"><source>Trier</source><target>Bonn</target><preInstalledModule><capacity>2.5</capacity></preInstalledModule></link>
   <link id="L3"><source>Trier</source><target>Aachen</target></link>
   <link id="L4"><source>Aachen</source><target>Köln</target><preInstalledModule><capacity>100</capacity></preInstalledModule></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Köln</source><target>Trier</target><demandValue>90</demandValue></demand>
  <demand id="D2"><source>Bonn</source><target>Aachen</target><demandValue>10</demandValue></demand>
 </demands>
</network>
