Creator "a test"
graph [
  node [ id 0 label "Köln" Longitude 6.96 Latitude 50.94 ]
  node [ id 1 label "Bonn" Longitude 7.1 Latitude 50.73 ]
  node [ id 2 label "Trier" Longitude 6.64 Latitude 49.75 ]
  node [ id 3 label "Aachen" Longitude 6.08 Latitude 50.78 ]
  edge [ source 0 target 1 LinkSpeedRaw 1000000000.0 ]
  edge [ source 2 target 1 LinkSpeedRaw 2500000.0 ]
  edge [ source 2 target 3 ]
  edge [ source 3 target 0 LinkSpeedRaw 100000000.0 ]
]
