<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>statsdbeat</groupId>
  <artifactId>test-lumberjack</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>fr.loghub</groupId>
      <artifactId>netty-beats</artifactId>
      <version>1.1.0</version>
    </dependency>
    <dependency>
      <groupId>io.netty</groupId>
      <artifactId>netty-handler</artifactId>
      <version>4.2.13.Final</version>
    </dependency>
  </dependencies>
</project>
