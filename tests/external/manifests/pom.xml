<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>statsdbeat</groupId>
  <artifactId>test-clients</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>io.micrometer</groupId>
      <artifactId>micrometer-registry-statsd</artifactId>
      <version>1.18.0</version>
    </dependency>
  </dependencies>
</project>
